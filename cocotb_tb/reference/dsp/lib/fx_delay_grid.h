/* Between the user's tones and the whole delays 0 to PREFIX, through one circle of twiddles. */
#ifndef FX_DELAY_GRID_H
#define FX_DELAY_GRID_H
#include "fx_fit_word.h"
#include "fx_slot.h"

enum { FX_LAGS = FX_PREFIX + 1 };

static inline int fx_phase(int tone, int delay) { return _mpy32(fx_table_bins[tone], delay) & (FX_N - 1); }

/* Writes 2 FX_LAGS correlations of `ls` with each delay's response. `wanted` marks the delays, or is null for all. */
static inline void fx_correlate(const cx16 *ls, const uint8_t *wanted, fx_word *out) {
  for (int l = 0; l < FX_LAGS; l++) {
    fx_sum sums[2] = {{0, 0}, {0, 0}};
    for (int k = 0; k < (!wanted || wanted[l] ? FX_KP : 0); k++) {
      fx_word twiddle = fx_table_analysis[fx_phase(fx_pilot_place(k), l)];
      for (int s = 0; s < 2; s++) sums[s] = fx_mac_table(sums[s], fx_word_of(fx_widen(ls[s * FX_KP + k])), twiddle);
    }
    for (int s = 0; s < 2; s++) out[s * FX_LAGS + l] = fx_store(sums[s], FX_LS_FRAC + FX_ANALYSIS_FRAC - FX_CORRELATION_FRAC);
  }
  FX_TAP(correlation, out, 2 * FX_LAGS);
}

/* Writes the slot's response to LM `delays`, padded with -1. The gains of the last symbol start at `stride`. */
static inline void fx_interpolate(const int16_t *delays, const fx_word *gains, int stride, cx16 *bands) {
  FX_TAP(delays, delays, FX_LM);
  for (int s = 0; s < 2; s++, gains += stride) {
    FX_TAP(gains, gains, FX_LM);
    for (int k = 0; k < FX_TONES; k++) {
      fx_sum sum = {0, 0};
      for (int p = 0; p < FX_LM && delays[p] >= 0; p++)
        sum = fx_mac_table(sum, gains[p], fx_word_of(fx_widen(fx_table_synthesis[fx_phase(k, delays[p])])));
      cx32 tone = fx_parts(fx_store(sum, FX_GAINS_FRAC + FX_SYNTHESIS_FRAC - FX_EDGES_FRAC));
      bands[2 * s * FX_TONES + k] = _spack2(tone.re, tone.im);
    }
  }
  fx_fill_slot(bands);
}
#endif
