/* The slicer of a constellation whose parts are odd numbers from -FX_TOP to FX_TOP. */
#ifndef FX_LEVEL_H
#define FX_LEVEL_H
#include "fx_scalar.h"

/* The odd level nearest value / gain: -FX_TOP, plus 2 for each even t with value > t gain. */
static inline int fx_nearest_level(int32_t value, int32_t gain) {
  int level = value > 0 ? 2 - FX_TOP : -FX_TOP;
  int64_t threshold = 0;
  for (int t = 2; t < FX_TOP; t += 2) {
    threshold += 2 * (int64_t)gain;
    level += 2 * ((value > threshold) + (value > -threshold));
  }
  return level;
}
#endif
