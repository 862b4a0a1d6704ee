need gcc /usr/share/doc/zlib1g-dev/examples/enough.c
