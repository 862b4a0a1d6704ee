need mpicc pkg-config
pkg-config --exists petsc || need petsc
mpicc -O2 "$ROOT/tests/fixtures/heat.c" -o heat $(pkg-config --cflags --libs petsc) -lm
