seq 100000 | sed "s/.$//" | rev >numbers
