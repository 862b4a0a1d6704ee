need zstd xz sqlite3
seq 200000 >data
sed 's/150000/10000/' examples/sqlite/workload.sql >queries.sql
