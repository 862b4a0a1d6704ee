if command -v nvcc; then
    nvcc -Dblock_size_x=32 -Dblock_size_y=8 -Dtile=4 -o matmul examples/matmul.cu
fi
. "$PROPS/gpu.sh"
