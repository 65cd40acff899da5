/* The eigenvalues of a small matrix with rows of LM words, by Givens rotations: Hessenberg form, then shifted QR. */
#ifndef FX_EIGENVALUES_H
#define FX_EIGENVALUES_H
#include "fx_block_float.h"

enum { FX_SWEEPS = 24, FX_NEGLIGIBLE = 2 };

static inline cx16 fx_conjugate(cx16 a) { return _packhl2(a, _ssub2(0, a)); }

/* (a, b) <- (a c + b s, b conj(c) - a conj(s)). As c and s are at most 1, they serve as table words. */
static inline void fx_turn(cx16 *a, cx16 *b, cx16 c, cx16 s) {
  cx32 first = fx_cadd(fx_mul_table(*a, c), fx_mul_table(*b, s));
  cx32 second = fx_csub(fx_mul_table(*b, fx_conjugate(c)), fx_mul_table(*a, fx_conjugate(s)));
  *a = fx_cnarrow16(first, FX_GIVENS_FRAC);
  *b = fx_cnarrow16(second, FX_GIVENS_FRAC);
}

/* Finds the rotation g that zeroes h[p + 1, column], and turns rows p and p + 1 from there to `end`. */
static inline void fx_clear_below(cx16 *h, int p, int column, int end, cx16 *g) {
  cx16 *upper = h + p * FX_LM, *lower = upper + FX_LM, v[2];
  const cx64 pair[2] = {fx_exact(upper[column]), fx_exact(lower[column])};
  if (fx_normalise(pair, 2, v) == FX_ZERO_SHIFT) v[0] = _pack2(1u << (FX_TOP - 1), 0);
  fx_unit(v, 2, 2, FX_GIVENS_FRAC, g);
  for (int i = column; i < end; i++) fx_turn(upper + i, lower + i, fx_conjugate(g[0]), fx_conjugate(g[1]));
  lower[column] = 0;
}

static inline void fx_turn_columns(cx16 *h, int p, int start, int end, const cx16 *g) {
  for (int i = start; i < end; i++) fx_turn(h + i * FX_LM + p, h + i * FX_LM + p + 1, g[0], g[1]);
}

static inline void fx_shift_diagonal(cx16 *h, int start, int end, int32_t re, int32_t im) {
  for (int i = start; i < end; i++) {
    cx16 *entry = h + i * (FX_LM + 1);
    *entry = _spack2(fx_re(*entry) + re, fx_im(*entry) + im);
  }
}

/* One QR sweep over the rows and columns from `low` to m. */
static inline void fx_sweep(cx16 *h, int low, int m, int exceptional) {
  cx16 g[FX_LM][2];
  cx32 shift = fx_widen(h[m * (FX_LM + 1)]), beside = fx_widen(h[m * (FX_LM + 1) - 1]);
  if (exceptional) shift = fx_cadd(shift, fx_cx32((beside.re - beside.im) >> 1, (beside.re + beside.im) >> 1));
  fx_shift_diagonal(h, low, m + 1, -shift.re, -shift.im);
  for (int p = low; p < m; p++) fx_clear_below(h, p, p, m + 1, g[p]);
  for (int p = low; p < m; p++) fx_turn_columns(h, p, low, p + 2, g[p]);
  fx_shift_diagonal(h, low, m + 1, shift.re, shift.im);
}

static inline int fx_negligible(cx16 a) { return fx_magnitude(fx_re(a)) + fx_magnitude(fx_im(a)) <= FX_NEGLIGIBLE; }

/* Writes LM values: the eigenvalues of the leading `size` rows and columns, then zeros. Overwrites h. */
static inline void fx_eigenvalues(cx16 *h, int size, cx16 *values) {
  for (int column = 0; column < size - 2; column++)
    for (int p = size - 2; p > column; p--) {
      cx16 g[2];
      fx_clear_below(h, p, column, size, g);
      fx_turn_columns(h, p, 0, size, g);
    }
  for (int m = size; m < FX_LM; m++) values[m] = 0;
  for (int m = size - 1; m >= 0; m--) {
    for (int sweep = 0; sweep < FX_SWEEPS; sweep++) {
      int low = m;
      while (low && !fx_negligible(h[low * (FX_LM + 1) - 1])) low--;
      if (low == m) break;
      /* The corner alone can stall as a shift, as it does for a permutation. */
      fx_sweep(h, low, m, sweep % 5 == 4);
    }
    values[m] = h[m * (FX_LM + 1)];
  }
}
#endif
