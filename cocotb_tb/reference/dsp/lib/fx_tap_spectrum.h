/* The frequency response of a few taps, with four tones sharing each product.
 * Each sum wraps in 32 bits and is narrowed once. Writes n words, `stride` apart. */
#ifndef FX_TAP_SPECTRUM_H
#define FX_TAP_SPECTRUM_H
#include "fx_scalar.h"

static inline void fx_tap_spectrum(const cx16 *taps, int count, const cx16 *twiddles, const int16_t *delays, int n,
                                   int shift, cx16 *out, int stride) {
  int width = n % 4 ? n : n / 4;
  cx32 still = {0, 0};
  for (int l = 0; l < count; l++)
    if (!delays[l]) still = fx_cadd(still, fx_mul_table(taps[l], twiddles[l * width]));
  for (int k = 0; k < width; k++) {
    /* Taps whose delays agree modulo 4 turn alike from one quarter to the next. */
    cx32 sums[4] = {{0, 0}, {0, 0}, {0, 0}, {0, 0}};
    sums[0] = still;
    for (int l = 0; l < count; l++)
      if (delays[l]) sums[delays[l] % 4] = fx_cadd(sums[delays[l] % 4], fx_mul_table(taps[l], twiddles[l * width + k]));
    cx32 even = fx_cadd(sums[0], sums[2]), odd = fx_cadd(sums[1], sums[3]);
    out[k * stride] = fx_cnarrow16(fx_cadd(even, odd), shift);
    if (width < n) {
      cx32 rest = fx_csub(sums[0], sums[2]);
      cx32 turned = fx_cx32(fx_sub(sums[1].im, sums[3].im), fx_sub(sums[3].re, sums[1].re));
      out[(k + width) * stride] = fx_cnarrow16(fx_cadd(rest, turned), shift);
      out[(k + 2 * width) * stride] = fx_cnarrow16(fx_csub(even, odd), shift);
      out[(k + 3 * width) * stride] = fx_cnarrow16(fx_csub(rest, turned), shift);
    }
  }
}
#endif
