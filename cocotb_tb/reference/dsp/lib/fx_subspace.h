/* The subspace tracker, S <- S C + x (Q^H x)^H, S = Q' R, C = Q^H Q', and ESPRIT's matrix from its basis.
 * Matrices are held with one column of Kp words after another. */
#ifndef FX_SUBSPACE_H
#define FX_SUBSPACE_H
#include "fx_block_float.h"
#include "fx_slot.h"

enum { FX_EXPONENT_LIMIT = 120 };

typedef struct {
  cx16 sums[(FX_LM + 1) * FX_KP]; /* the mantissas of S. x joins them, so that one weighted sum makes a column */
  cx16 basis[FX_LM * FX_KP], overlap[FX_LM * FX_LM];
  int32_t exponents[FX_LM], held;
} fx_tracker;

typedef struct {
  cx64 exact[FX_KP];
  cx16 column[FX_KP], weights[FX_LM + 1];
  cx16 sums[FX_LM * FX_KP], basis[FX_LM * FX_KP]; /* the next S and Q */
  int32_t scales[FX_LM + 1], strength[FX_LM];
} fx_tracker_work;

static inline void fx_tracker_reset(fx_tracker *t) {
  for (int j = 0; j < FX_LM; j++) {
    for (int i = 0; i < FX_KP; i++) {
      t->sums[j * FX_KP + i] = 0;
      t->basis[j * FX_KP + i] = _pack2(i == j ? 1u << FX_BASIS_FRAC : 0, 0);
    }
    for (int k = 0; k < FX_LM; k++) t->overlap[j * FX_LM + k] = 0;
    t->exponents[j] = -FX_EXPONENT_LIMIT;
  }
  t->held = 0;
}

/* Takes from the column its shares of the first `count` of w->basis, which have `frac` fraction bits. The shares
 * are judged on the first `judged` elements. Returns the rise of the column's exponent. */
static inline int fx_remove_shares(fx_tracker_work *w, int count, int judged, int frac) {
  const int lift = FX_COEFFICIENT_FRAC + frac - FX_TOP;
  for (int k = 0; k < count; k++)
    w->weights[k] = fx_mantissa(fx_inner(w->basis + k * FX_KP, w->column, judged), frac + FX_TOP - FX_COEFFICIENT_FRAC);
  fx_combine(w->basis, w->weights, count, FX_KP, w->exact);
  for (int i = 0; i < FX_KP; i++) {
    cx32 own = fx_cnarrow32(fx_widen(w->column[i]), -lift);
    w->exact[i] = fx_cx64(own.re - w->exact[i].re, own.im - w->exact[i].im);
  }
  return fx_normalise(w->exact, FX_KP, w->column) - lift;
}

/* Sets the column to the axis that the first `count` of w->basis cover least. */
static inline void fx_least_covered(fx_tracker_work *w, int count) {
  int64_t least = INT64_MAX;
  int axis = 0;
  for (int i = 0; i < FX_KP; i++) {
    int64_t cover = 0;
    for (int k = 0; k < count; k++)
      cover += fx_magnitude(fx_re(w->basis[k * FX_KP + i])) + fx_magnitude(fx_im(w->basis[k * FX_KP + i]));
    if (cover < least) {
      least = cover;
      axis = i;
    }
    w->column[i] = 0;
  }
  w->column[axis] = _pack2(1u << (FX_TOP - 1), 0);
}

/* Makes column j of w->basis from w->column, whose LSB is 2^exponent, in two passes. Returns R[j, j]. */
static inline int32_t fx_next_column(fx_tracker_work *w, int j, int exponent) {
  int first = fx_remove_shares(w, j, FX_KP, FX_BASIS_FRAC), second = fx_remove_shares(w, j, FX_KP, FX_BASIS_FRAC);
  /* If the second pass shrinks the column by two bits, the first left only rounding error. */
  int dependent = second <= -2;
  if (dependent) {
    fx_least_covered(w, j);
    for (int pass = 0; pass < 2; pass++) fx_remove_shares(w, j, FX_KP, FX_BASIS_FRAC);
  }
  cx32 norm = fx_unit(w->column, FX_KP, FX_KP, FX_BASIS_FRAC, w->basis + j * FX_KP);
  int shift = FX_ENERGY_FRAC + FX_INVERSE_FRAC - FX_TOP - FX_STRENGTH_FRAC - (exponent + first + second);
  return dependent ? 0 : fx_narrow64(_mpy32ll(norm.re, norm.im), shift);
}

/* Gives the LM + 1 values in w->exact, whose exponents are w->scales, that of the largest. Returns it. */
static inline int fx_align_weights(fx_tracker_work *w) {
  int common = -4 * FX_EXPONENT_LIMIT;
  for (int k = 0; k <= FX_LM; k++) {
    int64_t peak = fx_peak(w->exact[k]);
    int own = fx_bit_length(peak) + w->scales[k] - FX_TOP;
    if (peak && own > common) common = own;
  }
  for (int k = 0; k <= FX_LM; k++) w->weights[k] = fx_mantissa(w->exact[k], common - w->scales[k]);
  return common;
}

static inline void fx_track_symbol(fx_tracker *t, fx_tracker_work *w, const cx16 *ls, int halve) {
  cx16 *x = t->sums + FX_LM * FX_KP;
  for (int k = 0; k < FX_LM; k++) w->scales[k] = t->exponents[k] - FX_OVERLAP_FRAC - halve;
  w->scales[FX_LM] = 2 * (fx_normalise_words(ls, FX_KP, w->exact, x) - FX_LS_FRAC) - FX_BASIS_FRAC;
  for (int j = 0; j < FX_LM; j++) {
    cx16 *overlap = t->overlap + j * FX_LM;
    for (int k = 0; k < FX_LM; k++) w->exact[k] = fx_exact(overlap[k]);
    w->exact[FX_LM] = fx_inner(x, t->basis + j * FX_KP, FX_KP);
    int exponent = fx_align_weights(w);
    fx_combine(t->sums, w->weights, FX_LM + 1, FX_KP, w->exact);
    exponent += fx_normalise(w->exact, FX_KP, w->column);
    t->exponents[j] = fx_clamp(exponent, -FX_EXPONENT_LIMIT, FX_EXPONENT_LIMIT);
    for (int i = 0; i < FX_KP; i++) w->sums[j * FX_KP + i] = w->column[i];
    w->strength[j] = fx_next_column(w, j, t->exponents[j]);
    for (int k = 0; k < FX_LM; k++)
      overlap[k] = fx_inner16(t->basis + k * FX_KP, w->basis + j * FX_KP, FX_KP, 2 * FX_BASIS_FRAC - FX_OVERLAP_FRAC);
  }
  for (int i = 0; i < FX_LM * FX_KP; i++) {
    t->sums[i] = w->sums[i];
    t->basis[i] = w->basis[i];
  }
}

/* Takes in the two pilot symbols of a slot, and leaves the diagonal of R in w->strength. */
static inline void fx_track(fx_tracker *t, fx_tracker_work *w, const cx16 *ls) {
  const int halve = t->held == FX_MEMORY;
  t->held = (halve ? FX_MEMORY / 2 : t->held) + 1;
  fx_track_symbol(t, w, ls, halve);
  fx_track_symbol(t, w, ls + FX_KP, 0);
  FX_TAP(basis, t->basis, FX_LM * FX_KP);
  FX_TAP(strength, w->strength, FX_LM);
}

/* Writes LM x LM words, zero beyond `size`, that are similar to the least-squares Y of U1 Y = U2. Column
 * operations that make U1 orthonormal are done on both halves, which leaves Y = U1^H U2. */
static inline void fx_shift_matrix(const cx16 *basis, int size, fx_tracker_work *w, cx16 *y) {
  for (int j = 0; j < size; j++) {
    fx_normalise_words(basis + j * FX_KP, FX_KP, w->exact, w->column);
    fx_remove_shares(w, j, FX_T, FX_ALIGNED_FRAC);
    fx_unit(w->column, FX_T, FX_KP, FX_ALIGNED_FRAC, w->basis + j * FX_KP);
  }
  for (int i = 0; i < FX_LM; i++)
    for (int j = 0; j < FX_LM; j++)
      y[i * FX_LM + j] = i >= size || j >= size ? 0
          : fx_inner16(w->basis + i * FX_KP, w->basis + j * FX_KP + FX_T, FX_T, 2 * FX_ALIGNED_FRAC - FX_SHIFT_FRAC);
  FX_TAP(shift, y, FX_LM * FX_LM);
}
#endif
