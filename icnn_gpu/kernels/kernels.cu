// Kernels for networks with one hidden layer and for sets of hyperplanes.
// NVRTC has no standard headers. cuda.py defines POINTS_PER_THREAD, MAX_NEURONS and TOLERANCE.
// Every kernel strides over its work by the grid's size, so any grid is correct.

typedef long long Index;

__device__ inline Index tiles_per_row(Index count) {
    const Index tile = (Index)blockDim.x * POINTS_PER_THREAD;
    return (count + tile - 1) / tile;
}

// Neighbouring threads take neighbouring points, so that their memory accesses coalesce.
__device__ inline Index point_of(Index tile, int k) {
    return (tile * POINTS_PER_THREAD + k) * blockDim.x + threadIdx.x;
}

template <typename Real, int INPUTS>
__device__ inline void load_points(const Real* row, Index tile, Index count, Real x[][INPUTS]) {
    for (int k = 0; k < POINTS_PER_THREAD; ++k) {
        const Index point = point_of(tile, k);
        for (int axis = 0; axis < INPUTS; ++axis) x[k][axis] = point < count ? row[point * INPUTS + axis] : 0;
    }
}

template <typename Real, int INPUTS>
__device__ inline Real affine(const Real* row, const Real* x) {
    Real value = row[INPUTS];
    for (int axis = 0; axis < INPUTS; ++axis) value += row[axis] * x[axis];
    return value;
}

// A row of `neurons` is [input weights, bias, output weight]. A null `gradient` is not written.
template <typename Real, int INPUTS>
__device__ void networks(const Real* __restrict__ neurons, const Real* __restrict__ offset,
                         const Real* __restrict__ points, Real* value, Real* gradient,
                         Index batch, Index width, Index count, Index point_stride) {
    const Index tiles = tiles_per_row(count);
    for (Index unit = blockIdx.x; unit < batch * tiles; unit += gridDim.x) {
        const Index net = unit / tiles, tile = unit % tiles;
        Real x[POINTS_PER_THREAD][INPUTS], total[POINTS_PER_THREAD], slope[POINTS_PER_THREAD][INPUTS] = {};
        load_points<Real, INPUTS>(points + net * point_stride, tile, count, x);
        for (int k = 0; k < POINTS_PER_THREAD; ++k) total[k] = offset[net];
        for (Index j = 0; j < width; ++j) {
            const Real* row = neurons + (net * width + j) * (INPUTS + 2);
            for (int k = 0; k < POINTS_PER_THREAD; ++k) {
                const Real entering = affine<Real, INPUTS>(row, x[k]);
                const Real output = entering > 0 ? row[INPUTS + 1] : 0;
                total[k] += output * entering;
                if (gradient)
                    for (int axis = 0; axis < INPUTS; ++axis) slope[k][axis] += output * row[axis];
            }
        }
        for (int k = 0; k < POINTS_PER_THREAD; ++k) {
            if (point_of(tile, k) >= count) continue;
            const Index slot = net * count + point_of(tile, k);
            value[slot] = total[k];
            if (gradient)
                for (int axis = 0; axis < INPUTS; ++axis) gradient[slot * INPUTS + axis] = slope[k][axis];
        }
    }
}

// A row of `rows` is [slopes, intercept]. A null `gradient` or `active` is not written.
template <typename Real, int INPUTS>
__device__ void planes(const Real* __restrict__ rows, const Real* __restrict__ points, Real* value,
                       Real* gradient, int* active, Index batch, Index width, Index count, Index point_stride) {
    const Index tiles = tiles_per_row(count);
    for (Index unit = blockIdx.x; unit < batch * tiles; unit += gridDim.x) {
        const Index net = unit / tiles, tile = unit % tiles;
        const Real* own = rows + net * width * (INPUTS + 1);
        Real x[POINTS_PER_THREAD][INPUTS], best[POINTS_PER_THREAD];
        int winner[POINTS_PER_THREAD] = {};
        load_points<Real, INPUTS>(points + net * point_stride, tile, count, x);
        for (int k = 0; k < POINTS_PER_THREAD; ++k) best[k] = affine<Real, INPUTS>(own, x[k]);
        for (Index j = 1; j < width; ++j) {
            for (int k = 0; k < POINTS_PER_THREAD; ++k) {
                const Real height = affine<Real, INPUTS>(own + j * (INPUTS + 1), x[k]);
                if (height > best[k]) { best[k] = height; winner[k] = (int)j; }
            }
        }
        for (int k = 0; k < POINTS_PER_THREAD; ++k) {
            if (point_of(tile, k) >= count) continue;
            const Index slot = net * count + point_of(tile, k);
            value[slot] = best[k];
            if (active) active[slot] = winner[k];
            if (gradient)
                for (int axis = 0; axis < INPUTS; ++axis)
                    gradient[slot * INPUTS + axis] = own[(Index)winner[k] * (INPUTS + 1) + axis];
        }
    }
}

__device__ inline double magnitude(double value) { return value < 0 ? -value : value; }

// Whether the box has a part with an interior on which the neurons are on and off as in `pattern`.
template <int INPUTS>
__device__ bool pattern_occurs(const double* neurons, const double* box, Index width, Index pattern) {
    const int ROOM = INPUTS == 1 ? 2 : MAX_NEURONS + 8;
    double corners[2][ROOM][INPUTS], values[ROOM], reach[INPUTS];
    int size = 2 * INPUTS, side = 0;
    for (int axis = 0; axis < INPUTS; ++axis) {
        const double low = box[2 * axis], high = box[2 * axis + 1];
        reach[axis] = magnitude(low) > magnitude(high) ? magnitude(low) : magnitude(high);
        for (int corner = 0; corner < size; ++corner)
            corners[0][corner][axis] = (corner + 1 - axis) / 2 % 2 ? high : low;
    }
    for (Index j = 0; j < width; ++j) {
        const double* row = neurons + j * (INPUTS + 2);
        const bool on = (pattern >> j) & 1;
        double band = magnitude(row[INPUTS]);
        for (int axis = 0; axis < INPUTS; ++axis) band += magnitude(row[axis]) * reach[axis];
        band *= TOLERANCE;
        bool positive = false, negative = false;
        for (int corner = 0; corner < size; ++corner) {
            const double entering = affine<double, INPUTS>(row, corners[side][corner]);
            positive |= entering > band;
            negative |= entering < -band;
            values[corner] = on ? entering : -entering;
        }
        if (!(positive && negative)) {
            if (on != positive) return false;
        } else if (INPUTS == 1) {
            corners[0][values[0] < 0 ? 0 : 1][0] = -row[1] / row[0];
        } else {
            int kept = 0;
            for (int corner = 0; corner < size; ++corner) {
                const int next = corner + 1 < size ? corner + 1 : 0;
                const double here = values[corner], there = values[next];
                const bool crosses = (here < 0 && there > 0) || (here > 0 && there < 0);
                for (int crossing = 0; crossing < 2; ++crossing) {
                    if (!(crossing ? crosses : here >= 0) || kept == ROOM) continue;
                    const double share = crossing ? here / (here - there) : 0;
                    for (int axis = 0; axis < INPUTS; ++axis) {
                        const double start = corners[side][corner][axis];
                        corners[1 - side][kept][axis] = start + share * (corners[side][next][axis] - start);
                    }
                    ++kept;
                }
            }
            size = kept;
            side = 1 - side;
        }
    }
    return true;
}

// One thread for each code, which is network * 2^width + pattern.
template <int INPUTS>
__device__ void screen(const double* neurons, const double* domain, unsigned char* occurs,
                       Index width, Index first, Index count) {
    const Index threads = (Index)gridDim.x * blockDim.x;
    for (Index slot = (Index)blockIdx.x * blockDim.x + threadIdx.x; slot < count; slot += threads) {
        const Index code = first + slot, net = code >> width;
        occurs[slot] = pattern_occurs<INPUTS>(neurons + net * width * (INPUTS + 2), domain + net * INPUTS * 2,
                                              width, code);
    }
}

#define EVALUATION_KERNELS(Real, INPUTS)                                                                  \
    extern "C" __global__ void networks_##Real##_##INPUTS(                                                \
        const Real* neurons, const Real* offset, const Real* points, Real* value, Real* gradient,         \
        Index batch, Index width, Index count, Index point_stride) {                                      \
        networks<Real, INPUTS>(neurons, offset, points, value, gradient, batch, width, count, point_stride); \
    }                                                                                                     \
    extern "C" __global__ void planes_##Real##_##INPUTS(                                                  \
        const Real* rows, const Real* points, Real* value, Real* gradient, int* active,                   \
        Index batch, Index width, Index count, Index point_stride) {                                      \
        planes<Real, INPUTS>(rows, points, value, gradient, active, batch, width, count, point_stride);   \
    }

#define SCREEN_KERNEL(INPUTS)                                                                             \
    extern "C" __global__ void screen_double_##INPUTS(                                                    \
        const double* neurons, const double* domain, unsigned char* occurs,                               \
        Index width, Index first, Index count) {                                                          \
        screen<INPUTS>(neurons, domain, occurs, width, first, count);                                     \
    }

EVALUATION_KERNELS(float, 1)
EVALUATION_KERNELS(float, 2)
EVALUATION_KERNELS(double, 1)
EVALUATION_KERNELS(double, 2)
SCREEN_KERNEL(1)
SCREEN_KERNEL(2)
