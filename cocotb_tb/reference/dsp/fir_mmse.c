/* The M-tap FIR-MMSE equaliser. */
#include "fx_cholesky.h"

typedef struct {
  cx32 gram[FX_N * FX_M], matrix[FX_M * FX_M];
  int32_t inverse[FX_M];
  cx16 factor[FX_M * FX_M], window[FX_M], u[FX_M], v[FX_M];
} workspace;

const size_t fx_state_bytes = 0, fx_scratch_bytes = sizeof(workspace);

void fx_reset(void *state) { (void)state; }

static int cyclic(int tone) { return tone < 0 ? tone + FX_N : tone >= FX_N ? tone - FX_N : tone; }

/* gram[r, lag] = R[r, r - lag] */
static void band_gram(const cx16 *bands, cx32 *gram) {
  for (int r = 0; r < FX_N; r++) {
    for (int lag = 0; lag < FX_M; lag++) {
      cx32 sum = {0, 0};
      for (int d = lag; d < FX_M; d++) {
        const cx16 *column = bands + cyclic(r - d + FX_M / 2) * FX_M;
        sum = fx_cadd(sum, lag ? fx_mul_conj(column[d], column[d - lag]) : fx_cx32(_dotp2(column[d], column[d]), 0));
      }
      gram[r * FX_M + lag] = fx_cnarrow32(sum, 2 * FX_BANDS_FRAC - FX_GRAM_FRAC);
    }
    gram[r * FX_M].re = _sadd(gram[r * FX_M].re, fx_table_noise[0]);
  }
}

void fx_frame(void *state, void *scratch, const cx16 *y, const cx16 *bands, cx16 *x, int16_t *gain) {
  const fx_cholesky_plan plan = {FX_M, FX_FACTOR_FRAC, FX_RESIDUAL_FRAC, FX_INVERSE_FRAC};
  workspace *w = scratch;
  (void)state;
  band_gram(bands, w->gram);
  FX_TAP(gram, w->gram, FX_GRAM_COUNT);
  for (int k = 0; k < FX_N; k++) {
    for (int i = 0; i < FX_M; i++) {
      int tone = cyclic(k + i - FX_M / 2);
      w->window[i] = y[tone];
      for (int j = 0; j <= i; j++) w->matrix[i * FX_M + j] = w->gram[tone * FX_M + i - j];
    }
    fx_cholesky(plan, w->matrix, fx_table_noise[0], w->factor, w->inverse);
    fx_forward(plan, w->factor, w->inverse, bands + k * FX_M, FX_BANDS_FRAC, w->u, FX_U_FRAC);
    fx_forward(plan, w->factor, w->inverse, w->window, FX_Y_FRAC, w->v, FX_V_FRAC);
    FX_TAP(inverse, w->inverse, FX_M);
    FX_TAP(factor, w->factor, FX_M * FX_M);
    FX_TAP(u, w->u, FX_M);
    FX_TAP(v, w->v, FX_M);

    cx32 sum = {0, 0};
    int32_t energy = 0;
    for (int i = 0; i < FX_M; i++) {
      sum = fx_cadd(sum, fx_mul_conj(w->v[i], w->u[i]));
      energy = fx_add(energy, _dotp2(w->u[i], w->u[i]));
    }
    x[k] = fx_cnarrow16(sum, FX_U_FRAC + FX_V_FRAC - FX_X_FRAC);
    gain[k] = fx_narrow16(energy, 2 * FX_U_FRAC - FX_GAIN_FRAC);
  }
}
