# Stands in for one GPU and for nvcc. Its "kernel" makes up a time, and fails where matmul.cu would.
export CUDA_VISIBLE_DEVICES=0
mkdir bin
cat >bin/nvcc <<'NVCC'
#!/bin/bash
set -eu
while (($#)); do
    case $1 in
        -D*) declare "${1#-D}" ;;
        -o) program=$2; shift ;;
        *.cu) test -f "$1" ;;
    esac
    shift
done
threads=$((block_size_x * block_size_y))
if ((threads > 1024 || 1024 % (block_size_y * tile))); then
    body='echo "invalid configuration argument" >&2; exit 1'
elif ((threads * tile > 4096)); then
    body='echo "too many resources requested for launch" >&2; exit 1'
else
    body="echo 'kernel ms: $((100 + 640 / block_size_x + 80 / tile + block_size_y))e-2'"
fi
printf '#!/bin/sh\n%s\n' "$body" >"$program"
chmod +x "$program"
NVCC
chmod +x bin/nvcc
PATH=$PWD/bin:$PATH
