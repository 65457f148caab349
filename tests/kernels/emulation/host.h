// Lets kernels.cu run on a CPU. No kernel shares memory or synchronises, so threads can take turns.
#include <string>
#include <type_traits>
#include <utility>

#define __device__
#define __global__

static struct { unsigned x; } threadIdx, blockIdx, blockDim, gridDim;

template <typename... Parameters, std::size_t... I>
void call(void (*kernel)(Parameters...), const long long* arguments, std::index_sequence<I...>) {
    kernel((Parameters)arguments[I]...);
}

template <typename... Parameters>
void run_grid(void (*kernel)(Parameters...), unsigned grid, unsigned block, const long long* arguments) {
    gridDim.x = grid;
    blockDim.x = block;
    for (blockIdx.x = 0; blockIdx.x < grid; ++blockIdx.x)
        for (threadIdx.x = 0; threadIdx.x < block; ++threadIdx.x)
            call(kernel, arguments, std::index_sequence_for<Parameters...>());
}

// One letter for each parameter: p for a pointer, i for a 64-bit integer, and ? for anything else.
template <typename... Parameters>
const char* signature(void (*)(Parameters...)) {
    static const std::string letters{
        (std::is_pointer_v<Parameters> ? 'p' : std::is_same_v<Parameters, long long> ? 'i' : '?')...};
    return letters.c_str();
}

#define EXPOSE(kernel)                                                                       \
    extern "C" const char* signature_##kernel() { return signature(kernel); }                \
    extern "C" void run_##kernel(unsigned grid, unsigned block, const long long* arguments) { \
        run_grid(kernel, grid, block, arguments);                                            \
    }
