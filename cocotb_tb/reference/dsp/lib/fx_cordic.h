/* The angle of a complex word in turns, by CORDIC. It needs no multiply. */
#ifndef FX_CORDIC_H
#define FX_CORDIC_H
#include "fx_scalar.h"

/* `arctan` holds atan(2^-i) in turns with `frac` fraction bits, as the result does. The angle of zero is 0. */
static inline int32_t fx_angle(cx16 z, const int32_t *arctan, int steps, int frac) {
  int32_t x = fx_re(z), y = fx_im(z), turns = 0;
  if (!z) return 0;
  if (x < 0) {
    turns = (y >= 0 ? 1 : -1) * (1 << (frac - 1));
    x = -x;
    y = -y;
  }
  /* From 28 bits, the CORDIC gain of 1.65 and the diagonal's 1.42 still fit the word. */
  uint32_t up = (uint32_t)(28 - fx_bit_length(x | (y < 0 ? -y : y)));
  x = _sshl(x, up);
  y = _sshl(y, up);
  for (int step = 0; step < steps; step++) {
    int32_t dx = y >> step, dy = x >> step, above = y >= 0;
    x += above ? dx : -dx;
    y += above ? -dy : dy;
    turns += above ? arctan[step] : -arctan[step];
  }
  return turns;
}
#endif
