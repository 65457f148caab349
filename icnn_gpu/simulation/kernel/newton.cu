// The twin of newton.py, which explains the method. Each thread solves one scenario at a time.
// cuda.py defines the constants of system.py, and the structures Arc and Pivot.
// NVRTC has no standard headers, but knows sqrt and fabs.

typedef long long Index;

// One thread's share of an array. Neighbouring threads hold neighbouring numbers, so their accesses coalesce.
struct Strided {
    double* first;
    Index stride;
    __device__ double& operator[](Index row) const { return first[row * stride]; }
    __device__ Strided after(Index rows) const { return {first + rows * stride, stride}; }
};

struct Work { Strided potential, withdrawal, surplus, change, flow, push, by_source, by_target, matrix; };

struct System {
    const Arc* arcs;
    const Pivot* pivots;
    const unsigned *neighbours, *updates;
    const double *pieces, *squares, *scales;
    Index nodes, arc_count, entries, square_count;
};

struct Sloped { double value, slope; };

// The floor, in place of a NaN too.
__device__ inline double at_least(double value, double floor) { return value > floor ? value : floor; }

__device__ inline Sloped tabulated_law(const Arc& arc, const double* pieces, double flow) {
    const double size = fabs(flow);
    Index first = flow < 0 ? arc.backward_first : arc.forward_first;
    Index last = flow < 0 ? arc.backward_last : arc.forward_last;
    while (first < last) {
        const Index middle = (first + last + 1) / 2;
        if (pieces[5 * middle] > size) last = middle - 1; else first = middle;
    }
    const double* piece = pieces + 5 * first;
    const double along = size - piece[0];
    const double drop = piece[1] + along * (piece[2] + along * (piece[3] + along * piece[4]));
    return {flow < 0 ? -drop : drop, piece[2] + along * (2 * piece[3] + along * 3 * piece[4])};
}

__device__ inline Sloped squared_pressure(const System& system, double potential) {
    if (!system.square_count) return {potential, 1};
    const Index last = system.square_count - 1;
    const double size = sqrt(at_least(potential, 0)), share = size / (size + ROOT_SCALE);
    const Index point = last > share * last ? (Index)(share * last) : last - 1;
    const double before = system.squares[point], rise = system.squares[point + 1] - before;
    const double ratio = before + rise * (share * last - point);
    return {potential * ratio, ratio + 0.5 * last * rise * share * (1 - share)};
}

__device__ inline Sloped link_end(const System& system, double potential, double weight, double loss) {
    const Sloped square = squared_pressure(system, potential);
    if (loss == 0) return {weight * square.value, weight * square.slope};
    const double pressure = sqrt(at_least(square.value, LEAST_INLET * LEAST_INLET * loss * loss));
    const double slope = 1 - loss / pressure;
    return {slope * square.value - loss * (pressure - loss), slope * square.slope};
}

// Fills the matrix and its right-hand side. Returns the sum of the residuals that are too large.
__device__ double linearise(const System& system, const Work& work, bool is_cold) {
    for (Index node = 0; node <= system.nodes; ++node) {
        work.surplus[node] = -work.withdrawal[node];
        work.change[node] = 0;
    }
    for (Index entry = 0; entry < system.entries; ++entry) work.matrix[entry] = 0;
    double excess = 0, largest = system.scales[1];
    for (Index index = 0; index < system.arc_count; ++index) {
        const Arc& arc = system.arcs[index];
        const double flow = work.flow[index], size = fabs(flow);
        work.surplus[arc.source] -= flow;
        work.surplus[arc.target] += flow;
        if (arc.kind == FIXED) continue;
        Sloped before = {work.potential[arc.source], 1}, after = {work.potential[arc.sensed], arc.target_weight};
        Sloped drop = {0, 0};
        if (arc.kind == LINK) {
            before = link_end(system, before.value, arc.source_weight, arc.source_loss);
            after = link_end(system, after.value, arc.target_weight, arc.target_loss);
            before.value += arc.constant;
        } else {
            after.value *= arc.target_weight;
            if (arc.kind == QUADRATIC)
                drop = {flow * (arc.linear + arc.quadratic * size), arc.linear + 2 * arc.quadratic * size};
            else
                drop = tabulated_law(arc, system.pieces, flow);
        }
        const double residual = before.value - after.value - drop.value;
        const double allowed =
            DROP_TOLERANCE * fabs(drop.value) + LEVEL_TOLERANCE * (fabs(before.value) + system.scales[0]);
        if (!(allowed > fabs(residual))) excess += fabs(residual);
        largest = at_least(size, largest);
        const double ease = 1 / at_least(drop.slope, is_cold ? arc.first_slope : arc.least_slope);
        const double push = work.push[index] = ease * residual;
        work.change[arc.source] -= push;
        work.change[arc.target] += push;
        work.matrix[arc.source_entry] += work.by_source[index] = ease * before.slope;
        work.matrix[arc.target_entry] += work.by_target[index] = ease * after.slope;
    }
    for (Index node = 0; node < system.nodes; ++node) {
        const double surplus = work.surplus[node];
        if (!(BALANCE_TOLERANCE * largest > fabs(surplus))) excess += fabs(surplus);
        work.change[node] += surplus;
    }
    return excess;
}

__device__ void solve_linear(const System& system, Strided matrix, Strided change) {
    const Strided paired = matrix.after(system.nodes + 1);
    const unsigned* update = system.updates;
    for (Index place = 0; place < system.nodes; ++place) {
        const Pivot pivot = system.pivots[place];
        const double leak = matrix[pivot.node];
        double diagonal = leak;
        for (Index row = pivot.begin; row < pivot.end; ++row) diagonal += paired[2 * row];
        const double inverse = diagonal > 0 ? 1 / diagonal : 0;  // Zero at a node that is cut off.
        const double own = change[pivot.node] *= inverse;
        for (Index column = pivot.begin; column < pivot.end; ++column) {
            const double across = paired[2 * column + 1] *= inverse;
            change[system.neighbours[column]] += paired[2 * column] * own;
            matrix[system.neighbours[column]] += leak * across;
            for (Index row = pivot.begin; row < pivot.end; ++row)
                if (row != column) matrix[*update++] += paired[2 * row] * across;
        }
    }
    change[system.nodes] = 0;
    for (Index place = system.nodes - 1; place >= 0; --place) {
        const Pivot pivot = system.pivots[place];
        double own = change[pivot.node];
        for (Index column = pivot.begin; column < pivot.end; ++column)
            own += paired[2 * column + 1] * change[system.neighbours[column]];
        change[pivot.node] = own;
    }
}

__device__ void take_step(const System& system, const Work& work, double length) {
    for (Index node = 0; node < system.nodes; ++node) work.potential[node] += length * work.change[node];
    for (Index index = 0; index < system.arc_count; ++index) {
        const Arc& arc = system.arcs[index];
        if (arc.kind == FIXED) continue;
        const double pulled = work.by_source[index] * work.change[arc.source];
        const double held_back = work.by_target[index] * work.change[arc.target];
        work.flow[index] += length * (work.push[index] + (pulled - held_back));
    }
}

// `scratch` has the rows of `work_rows` in system.py, and a column for each thread of the grid.
extern "C" __global__ void solve_scenarios(
    const Arc* arcs, const Pivot* pivots, const unsigned* neighbours, const unsigned* updates, const double* pieces,
    const double* squares, const double* start_potential, const double* start_flow, const double* scales,
    const double* withdrawal, double* pressure, double* flow, double* steps, double* scratch,
    Index count, Index nodes, Index arc_count, Index entries, Index square_count) {
    const System system = {arcs,   pivots, neighbours, updates, pieces,      squares,
                           scales, nodes,  arc_count,  entries, square_count};
    const Index threads = (Index)gridDim.x * blockDim.x, thread = (Index)blockIdx.x * blockDim.x + threadIdx.x;
    const Strided by_node = {scratch + thread, threads}, by_arc = by_node.after(4 * (nodes + 1));
    const Work work = {by_node, by_node.after(nodes + 1), by_node.after(2 * (nodes + 1)), by_node.after(3 * (nodes + 1)),
                       by_arc,  by_arc.after(arc_count),  by_arc.after(2 * arc_count),    by_arc.after(3 * arc_count),
                       by_arc.after(4 * arc_count)};
    for (Index scenario = thread; scenario < count; scenario += threads) {
        for (Index node = 0; node < nodes; ++node) {
            work.potential[node] = start_potential[node];
            work.withdrawal[node] = withdrawal[scenario * nodes + node];
        }
        work.potential[nodes] = work.withdrawal[nodes] = 0;
        for (Index index = 0; index < arc_count; ++index) work.flow[index] = start_flow[index];
        for (int step = 0;; ++step) {
            const double excess = linearise(system, work, step == 0 && scales[2] > 0);
            if (step == MOST_STEPS || !(excess > 0)) {
                steps[scenario] = excess == 0 ? step : UNSOLVED;
                break;
            }
            solve_linear(system, work.matrix, work.change);
            take_step(system, work, step < WHOLE_STEPS ? 1 : 0.5);
        }
        for (Index node = 0; node < nodes; ++node) {
            const double square = squared_pressure(system, work.potential[node]).value;
            pressure[scenario * nodes + node] = square < 0 ? -sqrt(-square) : sqrt(square);
        }
        for (Index index = 0; index < arc_count; ++index) flow[scenario * arc_count + index] = work.flow[index];
    }
}
