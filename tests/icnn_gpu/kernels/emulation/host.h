// Lets the CUDA source run on a CPU, one block after another.
#include <barrier>
#include <string>
#include <thread>
#include <type_traits>
#include <utility>
#include <vector>

#define __device__
#define __global__
#define __shared__ static
#define __ffs __builtin_ffs
#define __popc __builtin_popcount

struct Place { unsigned x; };
static thread_local Place threadIdx, blockIdx;
static Place blockDim, gridDim;
static std::barrier<>* block_barrier;

inline void __syncthreads() { block_barrier->arrive_and_wait(); }

template <typename... Parameters, std::size_t... I>
void call(void (*kernel)(Parameters...), const long long* arguments, std::index_sequence<I...>) {
    kernel((Parameters)arguments[I]...);
}

// The threads of a kernel that synchronises are real ones. The others can take turns, which is faster.
template <typename... Parameters>
void run_grid(void (*kernel)(Parameters...), unsigned grid, unsigned block, bool synchronises,
              const long long* arguments) {
    gridDim.x = grid;
    blockDim.x = block;
    std::barrier<> barrier(block);
    block_barrier = synchronises ? &barrier : nullptr;
    auto run_thread = [&](unsigned thread) {
        threadIdx.x = thread;
        for (blockIdx.x = 0; blockIdx.x < grid; ++blockIdx.x) {
            call(kernel, arguments, std::index_sequence_for<Parameters...>());
            if (synchronises) __syncthreads();  // The next block gets the same shared memory.
        }
    };
    std::vector<std::jthread> threads;
    for (unsigned thread = 0; thread < block; ++thread)
        if (synchronises) threads.emplace_back(run_thread, thread); else run_thread(thread);
}

// One letter for each parameter: p for a pointer, i for a 64-bit integer, and ? for anything else.
template <typename... Parameters>
const char* signature(void (*)(Parameters...)) {
    static const std::string letters{
        (std::is_pointer_v<Parameters> ? 'p' : std::is_same_v<Parameters, long long> ? 'i' : '?')...};
    return letters.c_str();
}

#define EXPOSE(kernel, synchronises)                                                          \
    extern "C" const char* signature_##kernel() { return signature(kernel); }                 \
    extern "C" void run_##kernel(unsigned grid, unsigned block, const long long* arguments) { \
        run_grid(kernel, grid, block, synchronises, arguments);                               \
    }
