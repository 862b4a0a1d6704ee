. "$PROPS/gpu.sh"
# Kernel Tuner marks a failure with __error__, and its older releases with a word for the time.
cat >cache.json <<'CACHE'
{
  "tune_params_keys": ["block_size_x", "block_size_y", "tile"],
  "cache": {
    "16,2,1": {"block_size_x": 16, "block_size_y": 2, "tile": 1, "time": 2.2},
    "64,4,8": {"block_size_x": 64, "block_size_y": 4, "tile": 8, "time": 1.3},
    "32,32,8": {"block_size_x": 32, "block_size_y": 32, "tile": 8, "__error__": "RuntimeFailedConfig"},
    "64,16,8": {"block_size_x": 64, "block_size_y": 16, "tile": 8, "time": "RuntimeFailedConfig"}
  }
}
CACHE
