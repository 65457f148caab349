// The fused training kernel: one block takes a network through all of its Levenberg-Marquardt steps.
// reference_descent.py states what it computes, and cuda.py defines the constants.
// All threads of a block take the same branches, and each function ends with them in step.

#define EACH(index, total) for (int index = threadIdx.x; index < (total); index += blockDim.x)

// One network's problem. A point's terms are its inputs and 1; unknown j * terms + a is term a of row j.
struct Lesson {
    const double *signs, *points, *values, *weights;
    int width, terms, count;
    bool affine;

    __device__ int unknowns() const { return width * terms; }
    __device__ int words() const { return (count + MASK_BITS - 1) / MASK_BITS; }
    __device__ double term(int point, int a) const {
        return a < terms - 1 ? points[(Index)point * (terms - 1) + a] : 1.0;
    }
    __device__ double entering(const double* rows, int j, int point) const {
        double sum = 0;
        for (int a = 0; a < terms; ++a) sum += rows[j * terms + a] * term(point, a);
        return sum;
    }
};

struct Guess {
    double *rows, *residual;
};

// The matrices hold their upper triangle, and the gradient in one more column.
struct Workspace {
    Guess current, trial;
    double *change, *emphasis, *normal, *factor, *partial;
    unsigned* masks;  // (rows, words): which points each row is on at.

    __device__ Workspace(const Lesson& lesson, double* scratch, double* shared) {
        const Index unknowns = lesson.unknowns(), count = lesson.count, matrix = unknowns * (unknowns + 1);
        current = {scratch, scratch + unknowns};
        trial = {current.residual + count, current.residual + count + unknowns};
        change = trial.residual + count;
        emphasis = change + unknowns;
        normal = emphasis + count;
        masks = (unsigned*)(normal + 2 * matrix);
        partial = shared;
        factor = matrix <= SHARED_NUMBERS ? shared + DESCENT_BLOCK : normal + matrix;
    }
};

// The sum or the largest of one number from each thread. A NaN wins.
template <bool LARGEST>
__device__ double combined(double* partial, double own) {
    partial[threadIdx.x] = own;
    for (unsigned half = blockDim.x / 2; half > 0; half /= 2) {
        __syncthreads();
        if (threadIdx.x < half) {
            const double left = partial[threadIdx.x], right = partial[threadIdx.x + half];
            partial[threadIdx.x] = !LARGEST ? left + right : right > left || right != right ? right : left;
        }
    }
    __syncthreads();
    const double result = partial[0];
    __syncthreads();
    return result;
}

// Fills in the residual, and returns the largest error at a point that has weight.
__device__ double evaluate(const Lesson& lesson, const Workspace& work, Guess guess) {
    double worst = 0;
    EACH(point, lesson.count) {
        double residual = -lesson.values[point];
        for (int j = 0; j < lesson.width; ++j) {
            const double entering = lesson.signs[j] != 0 ? lesson.entering(guess.rows, j, point) : 0;
            if (entering > 0 || j == lesson.width - 1) residual += lesson.signs[j] * entering;
        }
        guess.residual[point] = residual = lesson.weights[point] > 0 ? residual : 0;
        if (magnitude(residual) > worst) worst = magnitude(residual);
    }
    return combined<true>(work.partial, worst);
}

// The weighted sum of (residual / scale)^p, with p = 2^squarings.
__device__ double power_sum(const Lesson& lesson, const Workspace& work, Guess guess, double scale, int squarings) {
    double sum = 0;
    EACH(point, lesson.count) {
        double power = guess.residual[point] / scale;
        for (int k = 0; k < squarings; ++k) power *= power;
        sum += lesson.weights[point] * power;
    }
    return combined<false>(work.partial, sum);
}

// emphasis = weight * (residual / scale)^(p - 2). Returns its sum.
__device__ double emphasise(const Lesson& lesson, const Workspace& work, double scale, int squarings) {
    double sum = 0;
    EACH(point, lesson.count) {
        double power = work.current.residual[point] / scale, emphasis = lesson.weights[point];
        for (int k = 1; k < squarings; ++k) emphasis *= power *= power;
        sum += work.emphasis[point] = emphasis;
    }
    return combined<false>(work.partial, sum);
}

__device__ void fill_masks(const Lesson& lesson, const Workspace& work) {
    EACH(slot, lesson.width * lesson.words()) {
        const int j = slot / lesson.words(), first = slot % lesson.words() * MASK_BITS;
        unsigned mask = 0;
        for (int bit = 0; bit < MASK_BITS && first + bit < lesson.count && lesson.signs[j] != 0; ++bit)
            if (j == lesson.width - 1 || lesson.entering(work.current.rows, j, first + bit) > 0) mask |= 1u << bit;
        work.masks[slot] = mask;
    }
    __syncthreads();
}

// The Jacobian is never formed: each entry is a sum over the points at which both of its rows are on.
__device__ void fill_normal(const Lesson& lesson, const Workspace& work, double share, int power) {
    const int size = lesson.unknowns(), words = lesson.words();
    EACH(entry, size * (size + 1)) {
        const int row = entry / (size + 1), column = entry % (size + 1);
        if (column < row) continue;
        const int j = row / lesson.terms, k = column < size ? column / lesson.terms : j;
        double sum = 0;
        for (int word = 0; word < words; ++word) {
            for (unsigned on = work.masks[j * words + word] & work.masks[k * words + word]; on; on &= on - 1) {
                const int point = word * MASK_BITS + __ffs(on) - 1;
                const double other =
                    column < size ? lesson.term(point, column % lesson.terms) : work.current.residual[point];
                sum += work.emphasis[point] * lesson.term(point, row % lesson.terms) * other;
            }
        }
        work.normal[entry] = share * sum / (column < size ? 1 : power - 1);
    }
    __syncthreads();
}

__device__ bool is_frozen(const Lesson& lesson, int unknown) {
    const int j = unknown / lesson.terms;
    return j < lesson.width - 1 ? lesson.signs[j] == 0 : !lesson.affine && unknown < lesson.unknowns() - 1;
}

// factor = normal + damping, with the row and column of the identity for each frozen unknown.
__device__ void damp(const Lesson& lesson, const Workspace& work, double damping) {
    const int size = lesson.unknowns();
    EACH(entry, size * (size + 1)) {
        const int row = entry / (size + 1), column = entry % (size + 1), j = row / lesson.terms;
        if (column < row) continue;
        double value = work.normal[entry];
        if (is_frozen(lesson, row) || (column < size && is_frozen(lesson, column))) {
            value = row == column;
        } else if (row == column) {
            double length = LEAST_SIZE;
            for (int a = 0; a < lesson.terms; ++a) length += magnitude(work.current.rows[j * lesson.terms + a]);
            value += RIDGE + (j < lesson.width - 1 ? damping / length : 0);
        }
        work.factor[entry] = value;
    }
    __syncthreads();
}

// Symmetric elimination, and then substitution. False if the matrix is not positive definite.
__device__ bool solve(const Workspace& work, int size) {
    double* factor = work.factor;
    const int stride = size + 1;
    for (int i = 0; i < size; ++i) {
        const double pivot = factor[i * stride + i];
        const int left = size - i;
        EACH(entry, (left - 1) * left) {
            const int row = i + 1 + entry / left, column = i + 1 + entry % left;
            if (column >= row)
                factor[row * stride + column] -= factor[i * stride + row] / pivot * factor[i * stride + column];
        }
        __syncthreads();
        if (!(pivot > 0)) return false;
    }
    for (int i = size - 1; i >= 0; --i) {
        const double change = factor[i * stride + size] / factor[i * stride + i];
        EACH(row, i) factor[row * stride + size] -= factor[row * stride + i] * change;
        if (threadIdx.x == 0) work.change[i] = change;
        __syncthreads();
    }
    return true;
}

// After a good step, `trial` still holds the rows from before it. Returns the largest error.
__device__ double train(const Lesson& lesson, Workspace& work, int steps, int squarings) {
    double error = evaluate(lesson, work, work.current), loss = 0, damping = FIRST_DAMPING;
    bool moved = false;
    for (int step = 0; step < steps && error > 0; ++step) {
        if (moved || step == 0) {
            loss = power_sum(lesson, work, work.current, error, squarings);
            const double share = 1 / emphasise(lesson, work, error, squarings);
            fill_masks(lesson, work);
            fill_normal(lesson, work, share, 1 << squarings);
        }
        damp(lesson, work, damping * error);
        const bool carries_on = moved;
        moved = solve(work, lesson.unknowns());
        if (moved) {
            EACH(unknown, lesson.unknowns()) {
                const double now = work.current.rows[unknown];
                const double carried = carries_on ? MOMENTUM * (now - work.trial.rows[unknown]) : 0;
                work.trial.rows[unknown] = now + carried - lesson.signs[unknown / lesson.terms] * work.change[unknown];
            }
            __syncthreads();
            const double trial_error = evaluate(lesson, work, work.trial);
            moved = power_sum(lesson, work, work.trial, error, squarings) < loss;
            if (moved) {
                const Guess before = work.current;
                work.current = work.trial;
                work.trial = before;
                error = trial_error;
            }
        }
        damping *= moved ? EASING : STIFFENING;
        if (damping < LEAST_DAMPING) damping = LEAST_DAMPING;
    }
    return error;
}

__device__ void find_partners(const Lesson& lesson, const Workspace& work, Index* partner, double* agreement) {
    const int words = lesson.words();
    fill_masks(lesson, work);
    EACH(j, lesson.width - 1) {
        double closest = 0;
        for (int k = 0; k < lesson.width && lesson.signs[j] != 0; ++k) {
            int differing = 0;
            for (int word = 0; word < words; ++word)
                differing += __popc(work.masks[j * words + word] ^ work.masks[k * words + word]);
            const double lead = lesson.count - 2.0 * differing;
            if (k != j && lesson.signs[k] != 0 && magnitude(lead) >= magnitude(closest)) {
                closest = lead;
                partner[j] = k;
            }
        }
        agreement[j] = closest / lesson.count;
    }
    __syncthreads();
}

extern "C" __global__ void descend(double* rows, const double* signs, const unsigned char* affine,
                                   const double* points, const double* values, const double* weights,
                                   double* errors, Index* partner, double* agreement, double* scratch,
                                   Index batch, Index width, Index terms, Index count, Index point_stride,
                                   Index weight_stride, Index scratch_stride, Index steps, Index squarings) {
    __shared__ double shared[DESCENT_BLOCK + SHARED_NUMBERS];
    for (Index net = blockIdx.x; net < batch; net += gridDim.x) {
        const Lesson lesson{signs + net * width, points + net * point_stride, values + net * count,
                            weights + net * weight_stride, (int)width, (int)terms, (int)count, affine[net] != 0};
        Workspace work(lesson, scratch + blockIdx.x * scratch_stride, shared);
        double* own = rows + net * width * terms;
        EACH(unknown, lesson.unknowns()) work.current.rows[unknown] = own[unknown];
        __syncthreads();
        const double error = train(lesson, work, (int)steps, (int)squarings);
        const double loss = power_sum(lesson, work, work.current, 1, 1);
        if (threadIdx.x == 0) {
            errors[2 * net] = loss;
            errors[2 * net + 1] = error;
        }
        EACH(unknown, lesson.unknowns()) own[unknown] = work.current.rows[unknown];
        find_partners(lesson, work, partner + net * (width - 1), agreement + net * (width - 1));
    }
}
