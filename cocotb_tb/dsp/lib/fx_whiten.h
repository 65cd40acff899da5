/* What V-BLAST and the sphere decoder share: from taps and tones to the sorted Cholesky factor L of the Gram
 * matrix and to L^-1 G^H y. Every matrix is FX_N x FX_N, row by row. `real` leaves out imaginary parts. */
#ifndef FX_WHITEN_H
#define FX_WHITEN_H
#include "fx_cholesky.h"
#include "fx_fft.h"
#include "fx_level.h"
#include "fx_sums.h"
#include "fx_tap_spectrum.h"

/* A[order][:, order] = L L^H. `diagonal` is scratch. */
typedef struct {
  int32_t inverse[FX_N], diagonal[FX_N];
  cx16 lower[FX_N * FX_N];
  int16_t order[FX_N];
} fx_sorted_factor;

typedef struct {
  cx32 gram[FX_N * FX_N], matched[FX_N];
  fx_sorted_factor factor;
  cx16 spread[FX_L * FX_N], columns[FX_N * FX_N], line[FX_N], whitened[FX_N];
} fx_whitening;

/* out[i, j] = rows[i]^H rows[j] for j <= i, and zero above. With `upper`, row i is zero before its place i. */
static inline void fx_row_gram(const cx16 *rows, int shift, int32_t loading, int real, int upper, cx32 *out) {
  for (int i = 0; i < FX_N; i++, out += FX_N) {
    int skip = upper ? i : 0;
    for (int j = 0; j <= i; j++)
      out[j] = fx_cnarrow32(fx_sum_conj(rows + j * FX_N + skip, rows + i * FX_N + skip, FX_N - skip, real || j == i), shift);
    out[i].re = _sadd(out[i].re, loading);
    for (int j = i + 1; j < FX_N; j++) out[j] = fx_cx32(0, 0);
  }
}

/* Brings the first row of least remaining diagonal to place j. */
static inline void fx_take_weakest(fx_sorted_factor *f, int j) {
  int least = j;
  for (int i = j + 1; i < FX_N; i++)
    if (f->diagonal[i] < f->diagonal[least]) least = i;
  int16_t row = f->order[j];
  int32_t diagonal = f->diagonal[j];
  f->order[j] = f->order[least], f->order[least] = row;
  f->diagonal[j] = f->diagonal[least], f->diagonal[least] = diagonal;
  for (int k = 0; k < j; k++) {
    cx16 word = f->lower[j * FX_N + k];
    f->lower[j * FX_N + k] = f->lower[least * FX_N + k], f->lower[least * FX_N + k] = word;
  }
}

/* Factors the lower triangle of `matrix`, smallest pivot first. A pivot below `least` is raised to it. */
static inline void fx_sorted_cholesky(fx_cholesky_plan plan, const cx32 *matrix, int32_t least, int real, fx_sorted_factor *f) {
  int shift = 2 * plan.factor_frac - plan.residual_frac, scale = plan.residual_frac + plan.inverse_frac - plan.factor_frac;
  for (int i = 0; i < FX_N; i++) f->order[i] = (int16_t)i, f->diagonal[i] = matrix[i * FX_N + i].re;
  for (int j = 0; j < FX_N; j++) {
    cx16 *own = f->lower + j * FX_N;
    fx_take_weakest(f, j);
    int32_t pivot = f->diagonal[j] < least ? least : f->diagonal[j];
    int32_t inverse = f->inverse[j] = fx_rsqrt(pivot, plan.residual_frac, plan.inverse_frac);
    own[j] = _spack2(fx_narrow64(_mpy32ll(pivot, inverse), scale), 0);
    for (int i = j + 1; i < FX_N; i++) {
      cx16 *row = f->lower + i * FX_N;
      int a = f->order[i], b = f->order[j];
      cx32 given = matrix[a > b ? a * FX_N + b : b * FX_N + a], sum = fx_cnarrow32(fx_sum_conj(row, own, j, real), shift);
      /* Above the diagonal the entry is a conjugate, and -INT32_MIN needs a 33rd bit. */
      cx32 rest = fx_cx32(_ssub(given.re, sum.re), fx_narrow64((a > b ? given.im : -(int64_t)given.im) - (int64_t)sum.im, 0));
      row[j] = real ? (cx16)_spack2(fx_narrow64(_mpy32ll(rest.re, inverse), scale), 0) : fx_scale16(rest, inverse, scale);
      f->diagonal[i] = _ssub(f->diagonal[i], fx_narrow32(_dotp2(row[j], row[j]), shift));
      own[i] = 0;
    }
  }
}

/* Returns word i of L^-1 b, given b[i] and the words `known` from place `first` on. The earlier ones are zero. */
static inline cx16 fx_substitute(const fx_sorted_factor *f, int i, cx32 given, const cx16 *known, int first, int frac) {
  cx32 sum = fx_sum_products(f->lower + i * FX_N + first, known + first, i - first);
  return fx_scale16(fx_residual(given, sum, FX_FACTOR_FRAC + frac - FX_RESIDUAL_FRAC), f->inverse[i],
                    FX_RESIDUAL_FRAC + FX_INVERSE_FRAC - frac);
}

/* columns[k, r] = G[r, k] */
static inline void fx_channel_columns(const cx16 *taps, fx_whitening *w) {
  for (int l = 0; l < FX_L; l++) {
    for (int t = 0; t < FX_N; t++) w->line[t] = taps[t * FX_L + l];
    fx_fft(w->line, FX_N, fx_table_fft_twiddles, FX_FFT_TWIDDLES_FRAC, FX_N - 1, FX_TAPS_FRAC - FX_SPREAD_FRAC,
           w->spread + l * FX_N);
  }
  for (int d = 0; d < FX_N; d++) {
    cx16 shares[FX_L];
    for (int l = 0; l < FX_L; l++) shares[l] = w->spread[l * FX_N + d];
    fx_tap_spectrum(shares, FX_L, fx_table_twiddles, fx_table_delays, FX_N,
                    FX_TWIDDLES_FRAC + FX_SPREAD_FRAC - FX_COLUMNS_FRAC, w->line, 1);
    for (int k = 0; k < FX_N; k++) w->columns[k * FX_N + ((k + d) & (FX_N - 1))] = w->line[k];
  }
}

static inline void fx_whiten(const cx16 *y, const cx16 *taps, int real, fx_whitening *w) {
  const fx_cholesky_plan plan = {FX_N, FX_FACTOR_FRAC, FX_RESIDUAL_FRAC, FX_INVERSE_FRAC};
  fx_channel_columns(taps, w);
  fx_row_gram(w->columns, 2 * FX_COLUMNS_FRAC - FX_GRAM_FRAC, fx_table_loading[0], real, 0, w->gram);
  for (int k = 0; k < FX_N; k++)
    w->matched[k] = fx_cnarrow32(fx_sum_conj(y, w->columns + k * FX_N, FX_N, 0), FX_Y_FRAC + FX_COLUMNS_FRAC - FX_MATCHED_FRAC);
  fx_sorted_cholesky(plan, w->gram, fx_table_loading[0], real, &w->factor);
  for (int i = 0; i < FX_N; i++) {
    cx32 given = fx_cnarrow32(w->matched[w->factor.order[i]], FX_MATCHED_FRAC - FX_RESIDUAL_FRAC);
    w->whitened[i] = fx_substitute(&w->factor, i, fx_cx32(given.re, real ? 0 : given.im), w->whitened, 0, FX_WHITENED_FRAC);
  }
  FX_TAP(spread, w->spread, FX_L * FX_N);
  FX_TAP(columns, w->columns, FX_N * FX_N);
  FX_TAP(gram, w->gram, FX_N * FX_N);
  FX_TAP(matched, w->matched, FX_N);
  FX_TAP(order, w->factor.order, FX_N);
  FX_TAP(inverse, w->factor.inverse, FX_N);
  FX_TAP(factor, w->factor.lower, FX_N * FX_N);
  FX_TAP(whitened, w->whitened, FX_N);
}
#endif
