/* The M-tap FIR-MMSE filter on a cycle of FX_FIR_TONES tones. Its inputs have FX_FIR_Y_FRAC and FX_FIR_BANDS_FRAC
 * fraction bits. */
#ifndef FX_FIR_MMSE_H
#define FX_FIR_MMSE_H
#include "fx_cholesky.h"

typedef struct {
  cx32 gram[FX_FIR_TONES * FX_M], matrix[FX_M * FX_M];
  int32_t inverse[FX_M];
  cx16 factor[FX_M * FX_M], window[FX_M], u[FX_M], v[FX_M];
} fx_fir;

static inline int fx_cyclic(int tone) {
  return tone < 0 ? tone + FX_FIR_TONES : tone >= FX_FIR_TONES ? tone - FX_FIR_TONES : tone;
}

/* gram[r, lag] = R[r, r - lag] */
static inline void fx_band_gram(const cx16 *bands, int32_t noise, cx32 *gram) {
  for (int r = 0; r < FX_FIR_TONES; r++) {
    for (int lag = 0; lag < FX_M; lag++) {
      cx32 sum = {0, 0};
      for (int d = lag; d < FX_M; d++) {
        const cx16 *column = bands + fx_cyclic(r - d + FX_M / 2) * FX_M;
        sum = fx_cadd(sum, lag ? fx_mul_conj(column[d], column[d - lag]) : fx_cx32(_dotp2(column[d], column[d]), 0));
      }
      gram[r * FX_M + lag] = fx_cnarrow32(sum, 2 * FX_FIR_BANDS_FRAC - FX_GRAM_FRAC);
    }
    gram[r * FX_M].re = _sadd(gram[r * FX_M].re, noise);
  }
  FX_TAP(gram, gram, FX_GRAM_COUNT);
}

/* After fx_band_gram, returns the sum u^H v of tone k, and writes the sum u^H u to `energy`. */
static inline cx32 fx_fir_tone(fx_fir *w, const cx16 *y, const cx16 *bands, int32_t noise, int k, int32_t *energy) {
  const fx_cholesky_plan plan = {FX_M, FX_FACTOR_FRAC, FX_RESIDUAL_FRAC, FX_INVERSE_FRAC};
  for (int i = 0; i < FX_M; i++) {
    int tone = fx_cyclic(k + i - FX_M / 2);
    w->window[i] = y[tone];
    for (int j = 0; j <= i; j++) w->matrix[i * FX_M + j] = w->gram[tone * FX_M + i - j];
  }
  fx_cholesky(plan, w->matrix, noise, w->factor, w->inverse);
  fx_forward(plan, w->factor, w->inverse, bands + k * FX_M, FX_FIR_BANDS_FRAC, w->u, FX_U_FRAC);
  fx_forward(plan, w->factor, w->inverse, w->window, FX_FIR_Y_FRAC, w->v, FX_V_FRAC);
  FX_TAP(inverse, w->inverse, FX_M);
  FX_TAP(factor, w->factor, FX_M * FX_M);
  FX_TAP(u, w->u, FX_M);
  FX_TAP(v, w->v, FX_M);

  cx32 sum = {0, 0};
  *energy = 0;
  for (int i = 0; i < FX_M; i++) {
    sum = fx_cadd(sum, fx_mul_conj(w->v[i], w->u[i]));
    *energy = fx_add(*energy, _dotp2(w->u[i], w->u[i]));
  }
  return sum;
}
#endif
