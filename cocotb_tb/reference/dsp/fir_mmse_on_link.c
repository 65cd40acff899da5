/* The M-tap FIR-MMSE equaliser on a link's used tones, after the antennas are combined. */
#include "fx_combining.h"

#define FX_FIR_TONES FX_TONES
#if FX_RX > 1
#define FX_FIR_Y_FRAC FX_COMBINED_Y_FRAC
#define FX_FIR_BANDS_FRAC FX_COMBINED_BANDS_FRAC
#else
#define FX_FIR_Y_FRAC FX_Y_FRAC
#define FX_FIR_BANDS_FRAC FX_BANDS_FRAC
#endif
#define FX_PIVOT_ROOT(x, frac, to_frac) fx_rsqrt_by_table(x, frac, to_frac, fx_table_roots)
#include "fx_fir_mmse.h"

typedef struct {
  fx_fir fir;
  cx16 bands[FX_TONES * FX_M];
#if FX_RX > 1 || FX_ZERO_FORCING
  int32_t power[FX_TONES];
#endif
#if FX_RX > 1
  cx16 y[FX_TONES], along[FX_TONES][FX_RX];
#endif
} workspace;

const size_t fx_state_bytes = 0, fx_scratch_bytes = sizeof(workspace);

void fx_reset(void *state) { (void)state; }

#if FX_RX > 1
/* Fills w->bands, and returns the tones, as one antenna would have them. */
static const cx16 *combine(const cx16 *y, const cx16 *bands, workspace *w) {
  for (int k = 0; k < FX_TONES; k++) {
    int32_t scale = fx_rsqrt(w->power[k], FX_POWER_FRAC, FX_SCALE_FRAC);
    cx32 sum = {0, 0};
    for (int r = 0; r < FX_RX; r++) {
      w->along[k][r] = fx_scale16(fx_widen(fx_main_diagonal(bands, r, k)), scale, FX_BANDS_FRAC + FX_SCALE_FRAC - FX_ALONG_FRAC);
      sum = fx_cadd(sum, fx_mul_conj(y[r * FX_TONES + k], w->along[k][r]));
    }
    w->y[k] = fx_cnarrow16(sum, FX_Y_FRAC + FX_ALONG_FRAC - FX_COMBINED_Y_FRAC);
    FX_TAP(scale, &scale, 1);
    FX_TAP(along, w->along[k], FX_RX);
  }
  for (int i = 0; i < FX_TONES * FX_M; i++) {
    const cx16 *along = w->along[fx_cyclic(i / FX_M + i % FX_M - FX_M / 2)];
    cx32 sum = {0, 0};
    for (int r = 0; r < FX_RX; r++)
      sum = fx_cadd(sum, fx_mul_conj(fx_table_adjacent[i] ? bands[r * FX_TONES * FX_M + i] : 0, along[r]));
    w->bands[i] = fx_cnarrow16(sum, FX_BANDS_FRAC + FX_ALONG_FRAC - FX_COMBINED_BANDS_FRAC);
  }
  FX_TAP(combined_y, w->y, FX_TONES);
  FX_TAP(combined_bands, w->bands, FX_TONES * FX_M);
  return w->y;
}
#else
static const cx16 *combine(const cx16 *y, const cx16 *bands, workspace *w) {
  for (int i = 0; i < FX_TONES * FX_M; i++) w->bands[i] = fx_table_adjacent[i] ? bands[i] : 0;
  return y;
}
#endif

void fx_frame(void *state, void *scratch, const cx16 *y, const cx16 *bands, const int32_t *noise, cx16 *x,
              fx_quality *quality) {
  workspace *w = scratch;
  int32_t loading = _sadd(noise[0], fx_table_extra_noise[0]), assumed = FX_ZERO_FORCING ? 1 : loading;
  (void)state;
  FX_TAP(loading, &loading, 1);
#if FX_RX > 1 || FX_ZERO_FORCING
  for (int k = 0; k < FX_TONES; k++) w->power[k] = fx_narrow32(fx_tone_power(bands, k), 2 * FX_BANDS_FRAC - FX_POWER_FRAC);
  FX_TAP(power, w->power, FX_TONES);
#endif
#if FX_ZERO_FORCING
  int32_t precision = fx_precision(loading);
#endif
  y = combine(y, bands, w);
  fx_band_gram(w->bands, assumed, w->fir.gram);
  for (int k = 0; k < FX_TONES; k++) {
    int32_t energy;
    cx32 sum = fx_fir_tone(&w->fir, y, w->bands, assumed, k, &energy);
#if FX_ZERO_FORCING
    cx32 matched = fx_cnarrow32(sum, FX_U_FRAC + FX_V_FRAC - FX_MATCHED_FRAC);
    int32_t bias = fx_narrow32(energy, 2 * FX_U_FRAC - FX_BIAS_FRAC);
    FX_TAP(matched, &matched, 1);
    FX_TAP(bias, &bias, 1);
    x[k] = fx_unbiased(matched, bias, FX_BIAS_FRAC);
    quality[k] = fx_sinr(w->power[k], precision);
#else
    x[k] = fx_cnarrow16(sum, FX_U_FRAC + FX_V_FRAC - FX_X_FRAC);
    quality[k] = fx_narrow16(energy, 2 * FX_U_FRAC - FX_GAIN_FRAC);
#endif
  }
}
