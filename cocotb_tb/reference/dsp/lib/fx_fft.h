/* A radix-2, decimation-in-time FFT from x into y, which must not overlap. Writes n words.
 * Bit p of `halvings` makes pass p halve. The twiddles have two integer bits, so no sum can wrap.
 * With FX_ROUNDED they have one, and a butterfly narrows its two terms before it adds them. */
#ifndef FX_FFT_H
#define FX_FFT_H
#include "fx_scalar.h"

/* `drop` is the fraction bits of x less those of y. */
static inline void fx_fft(const cx16 *x, int n, const cx16 *twiddles, int twiddle_frac, int halvings, int drop, cx16 *y) {
  for (int i = 0, reversed = 0; i < n; i++) {
    int bit = n >> 1;
    y[reversed] = x[i];
    for (; reversed & bit; bit >>= 1) reversed ^= bit;
    reversed |= bit;
  }
  for (int half = 1, step = n / 2; half < n; half *= 2, step /= 2, halvings >>= 1, drop = 0) {
    int shift = twiddle_frac + (halvings & 1) + drop;
    for (int pair = 0; pair < n / 2; pair++) {
      int k = pair & (half - 1), a = 2 * pair - k;
#if defined(FX_ROUNDED) && FX_ROUNDED
      cx16 upper = fx_cnarrow16(fx_widen(y[a]), shift - twiddle_frac);
      cx16 lower = fx_cnarrow16(fx_mul_table(y[a + half], twiddles[k * step]), shift);
      y[a] = _sadd2(upper, lower);
      y[a + half] = _ssub2(upper, lower);
#else
      cx32 upper = fx_cnarrow32(fx_widen(y[a]), -twiddle_frac), lower = fx_mul_table(y[a + half], twiddles[k * step]);
      y[a] = fx_cnarrow16(fx_cadd(upper, lower), shift);
      y[a + half] = fx_cnarrow16(fx_csub(upper, lower), shift);
#endif
    }
  }
}
#endif
