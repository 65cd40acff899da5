/* What the multi-user detectors share: modified Gram-Schmidt on one tone's G, with root I stacked under it.
 * It gives L, where L L^H = G^H G + root^2 I, and L^-1 G^H y. */
#ifndef FX_LOADED_QR_H
#define FX_LOADED_QR_H
#include "fx_sums.h"

typedef struct {
  cx16 columns[FX_USERS + 1][FX_RX + FX_USERS]; /* they end as the unit vectors; the last is y */
  cx16 lower[FX_USERS][FX_USERS], whitened[FX_USERS];
  int32_t inverse[FX_USERS];
  int16_t order[FX_USERS];
} fx_tone;

/* `channel`, and `y` below, point to a tone's first word in a frame. */
static inline void fx_load_tone(const cx16 *channel, fx_tone *t) {
  for (int l = 0; l < FX_USERS; l++)
    for (int r = FX_RX; r < FX_RX + FX_USERS; r++) t->columns[l][r] = 0;
  for (int l = 0; l < FX_USERS; l++) {
    for (int p = 0; p < FX_RX; p++)
      t->columns[l][p] = fx_cnarrow16(fx_mul_real(channel[(p * FX_USERS + l) * FX_N], fx_table_amplitudes[l]),
                                      FX_CHANNEL_FRAC + FX_AMPLITUDES_FRAC - FX_COLUMNS_FRAC);
    for (int j = 0; j < FX_USERS; j++) t->lower[l][j] = 0;
    t->order[l] = (int16_t)l;
    FX_TAP(columns, t->columns[l], FX_RX);
  }
}

static inline void fx_swap_words(cx16 *a, cx16 *b, int count) {
  for (int r = 0; r < count; r++) {
    cx16 word = a[r];
    a[r] = b[r], b[r] = word;
  }
}

/* Brings the first column of least power among those before `end` to place i, and returns that power. */
static inline int32_t fx_take_pivot(fx_tone *t, int i, int end) {
  int least = i;
  int32_t pivot = 0;
  for (int j = i; j < end; j++) {
    cx16 *column = t->columns[j];
    column[FX_RX + i] = _spack2(fx_table_root[0], 0);
    int32_t power = fx_narrow32(fx_sum_conj(column, column, FX_RX + i + 1, 1).re, 2 * FX_FACTOR_FRAC - FX_POWER_FRAC);
    column[FX_RX + i] = 0;
    if (j == i || power < pivot) least = j, pivot = power;
  }
  int16_t user = t->order[i];
  t->order[i] = t->order[least], t->order[least] = user;
  fx_swap_words(t->columns[i], t->columns[least], FX_RX + i);
  fx_swap_words(t->lower[i], t->lower[least], i);
  t->columns[i][FX_RX + i] = _spack2(fx_table_root[0], 0);
  return pivot < 1 ? 1 : pivot;
}

/* Takes its share of `unit` out of `column`, and returns that share. */
static inline cx16 fx_project(cx16 *column, const cx16 *unit, int length) {
  cx16 along = fx_cnarrow16(fx_sum_conj(column, unit, length, 0), FX_UNIT_FRAC);
  for (int r = 0; r < length; r++) column[r] = _ssub2(column[r], fx_cnarrow16(fx_mul(along, unit[r]), FX_UNIT_FRAC));
  return along;
}

static inline void fx_loaded_qr(const cx16 *channel, int sort, fx_tone *t) {
  fx_load_tone(channel, t);
  for (int i = 0; i < FX_USERS; i++) {
    const int length = FX_RX + i + 1;
    cx16 *unit = t->columns[i];
    int32_t pivot = fx_take_pivot(t, i, sort ? FX_USERS : i + 1);
    int32_t inverse = t->inverse[i] = fx_rsqrt(pivot, FX_POWER_FRAC, FX_INVERSE_FRAC);
    t->lower[i][i] = _spack2(fx_narrow64(_mpy32ll(pivot, inverse), FX_POWER_FRAC + FX_INVERSE_FRAC - FX_FACTOR_FRAC), 0);
    for (int r = 0; r < length; r++)
      unit[r] = fx_scale16(fx_widen(unit[r]), inverse, FX_FACTOR_FRAC + FX_INVERSE_FRAC - FX_UNIT_FRAC);
    for (int j = i + 1; j < FX_USERS; j++) {
      cx16 along = fx_project(t->columns[j], unit, length);
      t->lower[j][i] = _spack2(fx_re(along), -fx_im(along));
    }
  }
  FX_TAP(inverse, t->inverse, FX_USERS);
  FX_TAP(factor, &t->lower[0][0], FX_USERS * FX_USERS);
}

static inline void fx_whiten_tone(const cx16 *y, fx_tone *t) {
  cx16 *rest = t->columns[FX_USERS];
  for (int r = 0; r < FX_RX + FX_USERS; r++)
    rest[r] = r < FX_RX ? fx_cnarrow16(fx_widen(y[r * FX_N]), FX_Y_FRAC - FX_WHITENED_FRAC) : 0;
  for (int i = 0; i < FX_USERS; i++) t->whitened[i] = fx_project(rest, t->columns[i], FX_RX + i + 1);
  FX_TAP(whitened, t->whitened, FX_USERS);
}
#endif
