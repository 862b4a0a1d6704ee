need xz
seq 100000 >data
