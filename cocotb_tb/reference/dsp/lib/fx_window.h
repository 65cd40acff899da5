/* The last T pilots of a grid, in the order of their arrival. Before reset they count as zero. */
#ifndef FX_WINDOW_H
#define FX_WINDOW_H
#include "fx_scalar.h"

typedef struct {
  cx16 pilots[FX_T];
  int32_t phase, first; /* the next symbol's row of the grid, and where its tones start in `training` */
} fx_window;

static inline void fx_window_reset(fx_window *window) {
  for (int t = 0; t < FX_T; t++) window->pilots[t] = 0;
  window->phase = window->first = 0;
}

/* Takes in the pilots of one symbol, and returns its phase. */
static inline int fx_window_push(fx_window *window, const cx16 *y) {
  int phase = window->phase, count = fx_table_counts[phase], kept = FX_T - count;
  for (int t = 0; t < kept; t++) window->pilots[t] = window->pilots[t + count];
  for (int p = 0; p < count; p++) window->pilots[kept + p] = y[fx_table_training[window->first + p]];
  window->phase = phase + 1 < FX_PERIOD ? phase + 1 : 0;
  window->first = window->phase ? window->first + count : 0;
  return phase;
}
#endif
