printf '#!/bin/sh\nawk -v w="$2" "BEGIN { for (i = 0; i < 6e5 * (2.05 - w); i++); }"\n' >solver
chmod +x solver
