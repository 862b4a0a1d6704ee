need xz /usr/share/doc/zlib1g-dev/examples/enough.c
mkdir Instances
cp /usr/share/doc/zlib1g-dev/examples/*.[ch] Instances
ls Instances/* >instances.txt
