python - <<'END'
from scipy import io, sparse

line = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(16, 16))
io.mmwrite("A.mtx", sparse.kronsum(sparse.kronsum(line, line), line))
END
