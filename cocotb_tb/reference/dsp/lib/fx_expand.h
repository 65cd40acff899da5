/* The last steps of the estimators that expand each tap in a basis. */
#ifndef FX_EXPAND_H
#define FX_EXPAND_H
#include "fx_matvec.h"
#include "fx_tap_spectrum.h"

/* The output words of one data block. */
#define FX_BLOCK_WORDS (FX_N * (FX_OUTPUT_TAPS ? FX_L : FX_M))

#if !FX_OUTPUT_TAPS
/* Writes the N x M bands of one block from its M x L folded words. */
static inline void fx_spread_over_tones(const cx16 *folded, cx16 *bands) {
  FX_TAP(folded, folded, FX_M * FX_L);
  for (int d = 0; d < FX_M; d++)
    fx_tap_spectrum(folded + d * FX_L, FX_L, fx_table_twiddles, fx_table_delays, FX_N,
                    FX_TWIDDLES_FRAC + FX_FOLDED_FRAC - FX_BANDS_FRAC, bands + d, FX_M);
}
#endif

#ifdef FX_J
/* Writes one block's taps or bands from L x J coefficients and part `block` of the basis.
 * Bands need M x L words of `scratch`. */
static inline void fx_expand(const cx16 *coefficients, int block, cx16 *scratch, cx16 *out) {
  int shift = FX_BASIS_FRAC + FX_COEFFICIENTS_FRAC - FX_EXPANDED_FRAC;
#if FX_OUTPUT_TAPS
  (void)scratch;
  for (int l = 0; l < FX_L; l++)
    fx_matvec_real(fx_table_vectors + block * FX_N * FX_J, FX_N, FX_J, coefficients + l * FX_J, shift, out + l, FX_L);
#else
  for (int l = 0; l < FX_L; l++)
    fx_matvec(fx_table_fold + block * FX_M * FX_J, FX_M, FX_J, coefficients + l * FX_J, shift, scratch + l, FX_L);
  fx_spread_over_tones(scratch, out);
#endif
}
#endif
#endif
