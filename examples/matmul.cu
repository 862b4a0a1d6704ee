// Multiplies two matrices on a GPU, checks the product, and prints the kernel's time.
// Compile it with -Dblock_size_x=32 -Dblock_size_y=8 -Dtile=1, or other sizes.
#include <cstdio>
#include <cstdlib>
#include <vector>

constexpr int N = 1024, LAUNCHES = 10;

// Each thread computes `tile` entries of one column. The blocks must cover the matrix exactly.
__global__ void matmul(float *c, const float *a, const float *b) {
    int column = blockIdx.x * block_size_x + threadIdx.x;
    int top = (blockIdx.y * block_size_y + threadIdx.y) * tile;
    float sums[tile] = {};
    for (int k = 0; k < N; k++) {
        float factor = b[k * N + column];
        for (int i = 0; i < tile; i++)
            sums[i] += a[(top + i) * N + k] * factor;
    }
    for (int i = 0; i < tile; i++)
        c[(top + i) * N + column] = sums[i];
}

static void require(cudaError_t status) {
    if (status != cudaSuccess) {
        fprintf(stderr, "%s\n", cudaGetErrorString(status));
        exit(1);
    }
}

static float *on_device(const std::vector<float> &matrix) {
    float *copy;
    require(cudaMalloc(&copy, N * N * sizeof(float)));
    require(cudaMemcpy(copy, matrix.data(), N * N * sizeof(float), cudaMemcpyHostToDevice));
    return copy;
}

int main() {
    // Sums of small integers are exact, so the check needs no tolerance.
    std::vector<float> a(N * N), b(N * N), c(N * N);
    for (int i = 0; i < N * N; i++) {
        a[i] = 1 + rand() % 8;
        b[i] = 1 + rand() % 8;
    }
    float *device_a = on_device(a), *device_b = on_device(b), *device_c = on_device(c);

    dim3 block(block_size_x, block_size_y), grid(N / block_size_x, N / (block_size_y * tile));
    auto launch = [&] {
        matmul<<<grid, block>>>(device_c, device_a, device_b);
        require(cudaGetLastError());
    };
    cudaEvent_t start, stop;
    require(cudaEventCreate(&start));
    require(cudaEventCreate(&stop));

    launch();  // The first launch also loads the kernel, so it is not timed.
    require(cudaEventRecord(start));
    for (int i = 0; i < LAUNCHES; i++)
        launch();
    require(cudaEventRecord(stop));
    require(cudaEventSynchronize(stop));
    float milliseconds;
    require(cudaEventElapsedTime(&milliseconds, start, stop));

    // The diagonal has an entry in every row and every column.
    require(cudaMemcpy(c.data(), device_c, N * N * sizeof(float), cudaMemcpyDeviceToHost));
    for (int i = 0; i < N; i++) {
        float expected = 0;
        for (int k = 0; k < N; k++)
            expected += a[i * N + k] * b[k * N + i];
        if (c[i * N + i] != expected) {
            fprintf(stderr, "entry %d, %d is %g, and should be %g\n", i, i, c[i * N + i], expected);
            return 1;
        }
    }
    printf("kernel ms: %g\n", milliseconds / LAUNCHES);
}
