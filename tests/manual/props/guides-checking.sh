seq 300000 | sed "s/.$//" | rev >numbers
