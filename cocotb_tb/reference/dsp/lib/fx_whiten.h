/* What V-BLAST and the sphere decoder share: from the channel and the tones to the sorted Cholesky factor L of a
 * group's Gram matrix and to L^-1 G^H y. With no band (FX_M is 0) the one group is the whole block. Matrices are
 * stored row by row. `real` leaves out imaginary parts. */
#ifndef FX_WHITEN_H
#define FX_WHITEN_H
#include "fx_cholesky.h"
#include "fx_fft.h"
#include "fx_level.h"
#include "fx_sums.h"
#include "fx_tap_spectrum.h"

enum { FX_ROWS = FX_M ? FX_GROUP + FX_M - 1 : FX_N };

/* A[order][:, order] = L L^H. `diagonal` is scratch. */
typedef struct {
  int32_t inverse[FX_GROUP], diagonal[FX_GROUP];
  cx16 lower[FX_GROUP * FX_GROUP];
  int16_t order[FX_GROUP];
} fx_sorted_factor;

typedef struct {
  cx32 gram[FX_GROUP * FX_GROUP], matched[FX_GROUP];
  fx_sorted_factor factor;
  cx16 columns[FX_N * FX_ROWS], whitened[FX_GROUP];
#if FX_M
  cx16 start[FX_N], isolated[FX_ROWS], spare[FX_GROUP * FX_GROUP];
#else
  cx16 spread[FX_L * FX_N], line[FX_N];
#endif
} fx_whitening;

/* out[i, j] = rows[i]^H rows[j] for j <= i, and zero above. With `upper`, row i is zero before its place i. */
static inline void fx_row_gram(const cx16 *rows, int length, int shift, int32_t loading, int real, int upper, cx32 *out) {
  for (int i = 0; i < FX_GROUP; i++, out += FX_GROUP) {
    int skip = upper ? i : 0;
    for (int j = 0; j <= i; j++)
      out[j] = fx_cnarrow32(fx_sum_conj(rows + j * length + skip, rows + i * length + skip, length - skip, real || j == i), shift);
    out[i].re = _sadd(out[i].re, loading);
    for (int j = i + 1; j < FX_GROUP; j++) out[j] = fx_cx32(0, 0);
  }
}

/* Brings the first row of least remaining diagonal to place j. */
static inline void fx_take_weakest(fx_sorted_factor *f, int j) {
  int least = j;
  for (int i = j + 1; i < FX_GROUP; i++)
    if (f->diagonal[i] < f->diagonal[least]) least = i;
  int16_t row = f->order[j];
  int32_t diagonal = f->diagonal[j];
  f->order[j] = f->order[least], f->order[least] = row;
  f->diagonal[j] = f->diagonal[least], f->diagonal[least] = diagonal;
  for (int k = 0; k < j; k++) {
    cx16 word = f->lower[j * FX_GROUP + k];
    f->lower[j * FX_GROUP + k] = f->lower[least * FX_GROUP + k], f->lower[least * FX_GROUP + k] = word;
  }
}

/* Factors the lower triangle of `matrix`, smallest pivot first. A pivot below `least` is raised to it. */
static inline void fx_sorted_cholesky(fx_cholesky_plan plan, const cx32 *matrix, int32_t least, int real, fx_sorted_factor *f) {
  int shift = 2 * plan.factor_frac - plan.residual_frac, scale = plan.residual_frac + plan.inverse_frac - plan.factor_frac;
  for (int i = 0; i < FX_GROUP; i++) f->order[i] = (int16_t)i, f->diagonal[i] = matrix[i * FX_GROUP + i].re;
  for (int j = 0; j < FX_GROUP; j++) {
    cx16 *own = f->lower + j * FX_GROUP;
    fx_take_weakest(f, j);
    int32_t pivot = f->diagonal[j] < least ? least : f->diagonal[j];
    int32_t inverse = f->inverse[j] = fx_rsqrt(pivot, plan.residual_frac, plan.inverse_frac);
    own[j] = _spack2(fx_narrow64(_mpy32ll(pivot, inverse), scale), 0);
    for (int i = j + 1; i < FX_GROUP; i++) {
      cx16 *row = f->lower + i * FX_GROUP;
      int a = f->order[i], b = f->order[j];
      cx32 given = matrix[a > b ? a * FX_GROUP + b : b * FX_GROUP + a], sum = fx_cnarrow32(fx_sum_conj(row, own, j, real), shift);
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
  cx32 sum = fx_sum_products(f->lower + i * FX_GROUP + first, known + first, i - first);
  return fx_scale16(fx_residual(given, sum, FX_FACTOR_FRAC + frac - FX_RESIDUAL_FRAC), f->inverse[i],
                    FX_RESIDUAL_FRAC + FX_INVERSE_FRAC - frac);
}

#if FX_M
/* Makes the one-tap decisions. Column k holds its band from the row of its place in its group. */
static inline void fx_channel_columns(const cx16 *y, const cx16 *bands, fx_whitening *w) {
  for (int k = 0; k < FX_N; k++) {
    cx16 *column = w->columns + k * FX_ROWS, *band = column + k % FX_GROUP;
    for (int r = 0; r < FX_ROWS; r++) column[r] = 0;
    for (int d = 0; d < FX_M; d++)
      band[d] = fx_cnarrow16(fx_mul_real(bands[k * FX_M + d], fx_table_unit[0]), FX_BANDS_FRAC + FX_UNIT_FRAC - FX_COLUMNS_FRAC);
    cx16 centre = band[FX_M / 2];
    cx32 tentative = fx_cnarrow32(fx_mul_conj(y[k], centre), FX_Y_FRAC + FX_COLUMNS_FRAC - FX_TENTATIVE_FRAC);
    int32_t power = fx_clamp(fx_narrow32(_dotp2(centre, centre), 2 * FX_COLUMNS_FRAC - FX_POWER_FRAC), 0, INT32_MAX);
    w->start[k] = _spack2(fx_nearest_level(tentative.re, power), FX_AXES == 2 ? fx_nearest_level(tentative.im, power) : 0);
  }
  FX_TAP(columns, w->columns, FX_N * FX_ROWS);
  FX_TAP(start, w->start, FX_N);
}

/* Returns the rows of the group that starts at tone `lead`, less what the other groups' decisions give them. */
static inline const cx16 *fx_group_rows(const cx16 *y, int lead, fx_whitening *w) {
  for (int r = 0; r < FX_ROWS; r++) {
    cx32 sum = {0, 0};
    for (int d = 0; d < FX_M; d++) {
      int k = (lead + r - d + FX_N) % FX_N, outside = r < d || r - d >= FX_GROUP;
      sum = fx_cadd(sum, fx_mul(w->columns[k * FX_ROWS + k % FX_GROUP + d], outside ? w->start[k] : 0));
    }
    w->isolated[r] = _ssub2(y[(lead + r - FX_M / 2 + FX_N) % FX_N], fx_cnarrow16(sum, FX_COLUMNS_FRAC - FX_OTHERS_FRAC));
  }
  FX_TAP(isolated, w->isolated, FX_ROWS);
  return w->isolated;
}

/* Room for one matrix once a group is whitened. */
static inline cx16 *fx_spare(fx_whitening *w) { return w->spare; }
#else
/* columns[k, r] = G[r, k] */
static inline void fx_channel_columns(const cx16 *y, const cx16 *taps, fx_whitening *w) {
  (void)y;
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
  FX_TAP(spread, w->spread, FX_L * FX_N);
  FX_TAP(columns, w->columns, FX_N * FX_N);
}

static inline const cx16 *fx_group_rows(const cx16 *y, int lead, fx_whitening *w) { return (void)lead, (void)w, y; }
static inline cx16 *fx_spare(fx_whitening *w) { return w->columns; }
#endif

/* Factors the group that starts at tone `lead`, after fx_channel_columns. */
static inline void fx_whiten(const cx16 *y, int lead, int real, fx_whitening *w) {
  const fx_cholesky_plan plan = {FX_GROUP, FX_FACTOR_FRAC, FX_RESIDUAL_FRAC, FX_INVERSE_FRAC};
  const cx16 *columns = w->columns + lead * FX_ROWS, *rows = fx_group_rows(y, lead, w);
  fx_row_gram(columns, FX_ROWS, 2 * FX_COLUMNS_FRAC - FX_GRAM_FRAC, fx_table_loading[0], real, 0, w->gram);
  for (int k = 0; k < FX_GROUP; k++)
    w->matched[k] = fx_cnarrow32(fx_sum_conj(rows, columns + k * FX_ROWS, FX_ROWS, 0), FX_Y_FRAC + FX_COLUMNS_FRAC - FX_MATCHED_FRAC);
  fx_sorted_cholesky(plan, w->gram, fx_table_loading[0], real, &w->factor);
  for (int i = 0; i < FX_GROUP; i++) {
    cx32 given = fx_cnarrow32(w->matched[w->factor.order[i]], FX_MATCHED_FRAC - FX_RESIDUAL_FRAC);
    w->whitened[i] = fx_substitute(&w->factor, i, fx_cx32(given.re, real ? 0 : given.im), w->whitened, 0, FX_WHITENED_FRAC);
  }
  FX_TAP(gram, w->gram, FX_GROUP * FX_GROUP);
  FX_TAP(matched, w->matched, FX_GROUP);
  FX_TAP(order, w->factor.order, FX_GROUP);
  FX_TAP(inverse, w->factor.inverse, FX_GROUP);
  FX_TAP(factor, w->factor.lower, FX_GROUP * FX_GROUP);
  FX_TAP(whitened, w->whitened, FX_GROUP);
}
#endif
