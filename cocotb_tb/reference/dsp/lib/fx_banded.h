/* Solves (H^H H + noise I) u = H^H y by a banded Cholesky factor, in 32-bit words with 64-bit sums.
 * The file that includes this defines FX_UNKNOWNS. */
#ifndef FX_BANDED_H
#define FX_BANDED_H
#define FX_SIDES (FX_TX + 1) /* H^H y, and a probe for each stream */
#include "fx_band_cholesky.h"

static inline void fx_banded_clear(fx_banded *s) {
  const cx32 zero = {0, 0};
  for (int i = 0; i < FX_UNKNOWNS; i++) {
    for (int e = 0; e < FX_BAND; e++) s->gram[i][e] = s->factor[i][e] = zero;
    for (int side = 0; side < FX_SIDES; side++) s->sides[side][i] = zero;
  }
}

/* Signs and conjugates act on the product, since a word of -32768 cannot be negated. */
static inline void fx_banded_add(cx32 *sum, cx32 term, int negated, int mirrored) {
  sum->re = negated ? fx_sub(sum->re, term.re) : fx_add(sum->re, term.re);
  sum->im = negated != mirrored ? fx_sub(sum->im, term.im) : fx_add(sum->im, term.im);
}

/* Adds one row of H, whose entry k lies in columns[k]. A `mirrored` row, from the second symbol of an
 * Alamouti pair, is conjugated with its sample, and the first half of its entries is negated. */
static inline void fx_banded_row(fx_banded *s, const cx16 *h, const int *columns, int count, cx16 y, int mirrored) {
  for (int k = 0; k < count; k++) {
    int i = columns[k], negated = mirrored && k < count / 2;
    fx_banded_add(&s->sides[0][i], fx_mul_conj(y, h[k]), negated, mirrored);
    s->gram[i][0].re = fx_add(s->gram[i][0].re, _dotp2(h[k], h[k]));
    for (int other = 0; other < count; other++) {
      int lag = i - columns[other];
      if (lag > 0 && lag < FX_BAND)
        fx_banded_add(&s->gram[i][lag], fx_mul_conj(h[other], h[k]), negated != (mirrored && other < count / 2), mirrored);
    }
  }
}

/* Solves for the rows that were added. The probe of stream a is the noise word at unknown `probe` + a. */
static inline void fx_banded_solve(fx_banded *s, int h_frac, int y_frac, int probe) {
  for (int i = 0; i < FX_UNKNOWNS; i++) {
    for (int e = 0; e < FX_BAND; e++) s->gram[i][e] = fx_cnarrow32(s->gram[i][e], 2 * h_frac - FX_GRAM_FRAC);
    s->gram[i][0].re = _sadd(s->gram[i][0].re, fx_table_noise[0]);
    s->sides[0][i] = fx_cnarrow32(s->sides[0][i], h_frac + y_frac - FX_MATCHED_FRAC);
  }
  for (int a = 0; a < FX_TX; a++) s->sides[1 + a][probe + a].re = fx_table_noise[0];
  FX_TAP(gram, s->gram, FX_UNKNOWNS);
  FX_TAP(matched, s->sides, 1);
  fx_banded_factor(s, fx_table_noise[0]);
  FX_TAP(inverse, s->inverse, FX_UNKNOWNS);
  FX_TAP(factor, s->factor, FX_UNKNOWNS);
  for (int side = 0; side < FX_SIDES; side++) fx_banded_forward(s, s->sides[side]);
  FX_TAP(whitened, s->sides, FX_SIDES);
  for (int side = 0; side < FX_SIDES; side++) fx_banded_backward(s, s->sides[side]);
  FX_TAP(solution, s->sides, FX_SIDES);
}

/* The output `gain`: one less an error power that has `frac` fraction bits. */
static inline int16_t fx_banded_gain(int32_t mse, int frac) {
  return fx_narrow16(fx_narrow64(((int64_t)1 << frac) - mse, frac - FX_GAIN_FRAC), 0);
}
#endif
