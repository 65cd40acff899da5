/* ICI suppression over the antennas and a few adjacent tones: x = g^H R^-1 y, by a Cholesky factor for each tone. */
#define FX_UNKNOWNS (FX_RX * FX_SPAN)
#define FX_WIDTH (FX_UNKNOWNS - 1)
#define FX_SIDES 2
#include "fx_band_cholesky.h"
#include "fx_sums.h"

enum { SIZE = FX_UNKNOWNS, TRIANGLE = SIZE * (SIZE + 1) / 2 };

typedef struct {
  fx_banded system;
  cx16 columns[SIZE][FX_RANK], heard[SIZE];
} workspace;

/* The state is the mean of y y^H for each tone, as a lower triangle. */
const size_t fx_state_bytes = FX_MEMORY ? FX_N * TRIANGLE * sizeof(cx32) : 0, fx_scratch_bytes = sizeof(workspace);

void fx_reset(void *state) {
  for (int i = 0; FX_MEMORY && i < FX_N * TRIANGLE; i++) ((cx32 *)state)[i] = fx_cx32(0, 0);
}

static int cyclic(int tone) { return tone < 0 ? tone + FX_N : tone >= FX_N ? tone - FX_N : tone; }
static cx32 saturated_sum(cx32 a, cx32 b) { return fx_cx32(_sadd(a.re, b.re), _sadd(a.im, b.im)); }

static void gather(workspace *w, const cx16 *y, const cx16 *bands, int tone) {
  for (int i = 0; i < SIZE; i++) {
    const int first = i / FX_SPAN * FX_N, row = i % FX_SPAN - FX_SPAN / 2;
    w->heard[i] = y[first + cyclic(tone + row)];
    for (int c = 0; c < FX_RANK; c++) {
      const int column = c - FX_RANK / 2, d = row - column + FX_M / 2;
      w->columns[i][c] = d < 0 || d >= FX_M ? 0 : bands[(first + cyclic(tone + column)) * FX_M + d];
    }
    w->system.sides[0][i] = fx_cnarrow32(fx_widen(w->columns[i][FX_RANK / 2]), FX_BANDS_FRAC - FX_RESIDUAL_FRAC);
    w->system.sides[1][i] = fx_cnarrow32(fx_widen(w->heard[i]), FX_Y_FRAC - FX_RESIDUAL_FRAC);
    for (int e = 0; e < SIZE; e++) w->system.factor[i][e] = fx_cx32(0, 0);
  }
}

#if FX_MEMORY
/* mean + (outer - mean) / memory. The mean is a whole word, so only the step is rounded. */
static int32_t approach(int32_t mean, int32_t outer) {
  return _sadd(mean, fx_narrow32(_ssub(outer, mean), fx_bit_length(FX_MEMORY) - 1));
}
#endif

void fx_frame(void *state, void *scratch, const cx16 *y, const cx16 *bands, cx16 *x, int16_t *gain) {
  workspace *w = scratch;
  fx_banded *s = &w->system;
  cx32 *mean = state, *u = s->sides[0], *v = s->sides[1];
  (void)mean;
  for (int tone = 0; tone < FX_N; tone++) {
    gather(w, y, bands, tone);
    for (int i = 0; i < SIZE; i++) {
      for (int j = 0; j <= i; j++) {
        cx32 sum = fx_cnarrow32(fx_sum_conj(w->columns[i], w->columns[j], FX_RANK, 0), 2 * FX_BANDS_FRAC - FX_GRAM_FRAC);
#if FX_MEMORY
        cx32 outer = fx_cnarrow32(fx_mul_conj(w->heard[i], w->heard[j]), 2 * FX_Y_FRAC - FX_OUTER_FRAC);
        *mean = fx_cx32(approach(mean->re, outer.re), approach(mean->im, outer.im));
        FX_TAP(mean, mean, 1);
        sum = saturated_sum(sum, *mean++);
#endif
        s->gram[i][i - j] = saturated_sum(sum, fx_cx32(i == j ? fx_table_loading[i] : 0, 0));
        FX_TAP(covariance, &s->gram[i][i - j], 1);
      }
    }
    fx_banded_factor(s, fx_table_loading[FX_SPAN / 2]);
    fx_banded_forward(s, u);
    fx_banded_forward(s, v);
    FX_TAP(inverse, s->inverse, SIZE);
    FX_TAP(factor, s->factor, SIZE);
    FX_TAP(whitened, s->sides, 2);
    cx64 estimate = {0, 0};
    int64_t power = 0;
    for (int i = 0; i < SIZE; i++) {
      estimate = fx_mac64(estimate, v[i], u[i], 1);
      power = fx_add64(fx_add64(power, _mpy32ll(u[i].re, u[i].re)), _mpy32ll(u[i].im, u[i].im));
    }
    x[tone] = fx_cnarrow16(fx_cnarrow64(estimate, 2 * FX_WHITENED_FRAC - FX_X_FRAC), 0);
    gain[tone] = fx_narrow16(fx_narrow64(power, 2 * FX_WHITENED_FRAC - FX_GAIN_FRAC), 0);
  }
}
