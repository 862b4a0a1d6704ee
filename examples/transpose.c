/* Transposes a matrix in square blocks, and prints how many sampled entries are wrong.
 * transpose.sh tunes BLOCK and the compiler's flags. */
#include <stdio.h>

enum { N = 1024, ROUNDS = 5 };

static float a[N][N], b[N][N];

static void transpose(float (*restrict to)[N], float (*restrict from)[N]) {
    for (int top = 0; top < N; top += BLOCK)
        for (int left = 0; left < N; left += BLOCK)
            for (int i = top; i < top + BLOCK && i < N; i++)
                for (int j = left; j < left + BLOCK && j < N; j++)
                    to[j][i] = from[i][j];
}

int main(void) {
    for (int i = 0; i < N; i++)
        for (int j = 0; j < N; j++)
            a[i][j] = i * N + j;

    for (int round = 0; round < ROUNDS; round++)
        transpose(round % 2 ? a : b, round % 2 ? b : a);

    int wrong = 0;
    for (int i = 0; i < N; i++)
        for (int j = i % 31; j < N; j += 31)
            wrong += b[i][j] != j * N + i;
    printf("%d wrong\n", wrong);
}
