/* The part of fast_loop.c that does arithmetic on all lanes at once. */

typedef double lanes[LANES];
#define EACH for (int l = 0; l < LANES; l++)

static inline void row_of(const rows_t *rows, int i, lanes *w, double *restrict sum)
{
    EACH sum[l] = 0;
    for (int k = i ? rows->ends[i - 1] : 0; k < rows->ends[i]; k++) {
        const double weight = rows->weights[k], *column = w[rows->columns[k]];
#pragma GCC unroll 1
        EACH sum[l] += weight * column[l];
    }
}

/* In the order of the rows, so a later one may use an earlier one. */
static void apply(const rows_t *map, lanes *w)
{
    for (int i = 0; i < map->count; i++) {
        lanes sum;
        row_of(map, i, w, sum);
        memcpy(w[map->slots[i]], sum, sizeof sum);
    }
}

static void evaluate(const rows_t *form, lanes *w, double *restrict total)
{
    EACH total[l] = 0;
    for (int i = 0; i < form->count; i++) {
        lanes sum;
        row_of(form, i, w, sum);
        EACH total[l] += w[form->slots[i]][l] * sum[l];
    }
}

/* `other` is for the runs whose flag is not set, such as those with no sound sample so far. */
static void apply_or_else(const rows_t *map, const rows_t *other, const double *flag, lanes *w)
{
    double count = 0;
    apply(map, w);
    EACH count += flag[l];
    for (int i = 0; count < LANES && i < other->count; i++) {
        lanes sum;
        row_of(other, i, w, sum);
        EACH if (!flag[l]) w[other->slots[i]][l] = sum[l];
    }
}

static inline void choose(double *restrict into, const double *flag, const double *if_set)
{
    EACH {
        const double kept = into[l], other = if_set[l];
        into[l] = flag[l] > 0 ? other : kept;
    }
}

static inline void add(double *restrict total, const double *part) { EACH total[l] += part[l]; }

static inline void clip(double *restrict value, double least, double most)
{
    EACH {
        const double raised = value[l] < least ? least : value[l];
        value[l] = raised > most ? most : raised;
    }
}

/* The nearest whole count, as a converter gives it: it saturates, and NaN reads lowest. */
static void in_counts(double *restrict value, double size, double zero, double rest)
{
    EACH {
        const double count = rint((value[l] + rest - zero) / size);
        const double low = count > -32768 ? count : -32768;
        value[l] = zero + (low < 32767 ? low : 32767) * size - rest;
    }
}

static void input_in_counts(const loop_t *p, double *restrict value, int j)
{
    in_counts(value, p->per_input[j], p->input_zero[j], p->resting_input[j]);
}
