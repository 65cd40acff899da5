/* Linear MMSE separation of the users on each tone. */
#include "fx_cholesky.h"
#include "fx_level.h"
#include "fx_loaded_qr.h"

enum { FINER = FX_X_FRAC > FX_GAIN_FRAC ? FX_X_FRAC : FX_GAIN_FRAC };

typedef struct {
  fx_tone tone;
  cx16 x[FX_USERS], nulling[FX_USERS];
} workspace;

const size_t fx_state_bytes = 0, fx_scratch_bytes = sizeof(workspace);

void fx_reset(void *state) { (void)state; }

/* (given - sum) / L[i, i], where `sum` adds products of L with words that have `frac` fraction bits. */
static cx16 solved(const fx_tone *t, int i, cx32 given, cx32 sum, int frac) {
  return fx_scale16(fx_residual(given, sum, FX_FACTOR_FRAC + frac - FX_RESIDUAL_FRAC), t->inverse[i],
                    FX_RESIDUAL_FRAC + FX_INVERSE_FRAC - frac);
}

/* x = L^-H whitened */
static void substitute_back(const fx_tone *t, cx16 *x) {
  for (int i = FX_USERS - 1; i >= 0; i--) {
    cx32 sum = {0, 0};
    for (int j = i + 1; j < FX_USERS; j++) sum = fx_cadd(sum, fx_mul_conj(x[j], t->lower[j][i]));
    x[i] = solved(t, i, fx_cnarrow32(fx_widen(t->whitened[i]), FX_WHITENED_FRAC - FX_RESIDUAL_FRAC), sum, FX_X_FRAC);
  }
}

/* 1 less the energy of column c of root L^-1. */
static int16_t bias_of(const fx_tone *t, int c, cx16 *nulling) {
  const int32_t root = fx_narrow32(fx_table_root[0], FX_ROOT_FRAC - FX_RESIDUAL_FRAC);
  for (int r = 0; r < c; r++) nulling[r] = 0;
  for (int r = c; r < FX_USERS; r++)
    nulling[r] = solved(t, r, fx_cx32(r == c ? root : 0, 0), fx_sum_products(t->lower[r] + c, nulling + c, r - c), FX_NULLING_FRAC);
  FX_TAP(nulling, nulling, FX_USERS);
  int16_t error = fx_narrow16(fx_sum_conj(nulling, nulling, FX_USERS, 1).re, 2 * FX_NULLING_FRAC - FX_ERROR_FRAC);
  return fx_narrow16(fx_table_one[0] - error, 0);
}

static int decided(int32_t part, int32_t gain) {
  return fx_nearest_level(fx_narrow32(part, FX_X_FRAC - FINER), fx_narrow32(gain < 0 ? 0 : gain, FX_GAIN_FRAC - FINER));
}

void fx_frame(void *state, void *scratch, const cx16 *y, const cx16 *channel, cx16 *x, int16_t *gain, cx16 *decisions) {
  workspace *w = scratch;
  (void)state;
  for (int k = 0; k < FX_N; k++) {
    const int fresh = k % FX_REUSE == 0;
    if (fresh) fx_loaded_qr(channel + k + FX_REUSE / 2, 0, &w->tone);
    fx_whiten_tone(y + k, &w->tone);
    substitute_back(&w->tone, w->x);
    for (int l = 0, at = k; l < FX_USERS; l++, at += FX_N) {
      x[at] = w->x[l];
      gain[at] = fresh ? bias_of(&w->tone, l, w->nulling) : gain[at - 1];
      decisions[at] = _spack2(decided(fx_re(x[at]), gain[at]), FX_AXES == 2 ? decided(fx_im(x[at]), gain[at]) : 0);
    }
  }
}
