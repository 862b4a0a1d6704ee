need zstd
library=$(python -c 'import sysconfig; print(sysconfig.get_path("stdlib"))')
cat "$library"/*.py >data
truncate --size 1000000 data
