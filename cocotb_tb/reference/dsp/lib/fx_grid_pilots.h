/* What the estimators on a link share: the pilots' least-squares values, and the last DEPTH pilot symbols.
 * Each such symbol leaves a row of FX_ROW words for each antenna. Before reset the rows are zero. */
#ifndef FX_GRID_PILOTS_H
#define FX_GRID_PILOTS_H
#include "fx_scalar.h"

typedef struct {
  cx16 rows[FX_DEPTH][FX_RX][FX_ROW];
  int32_t phase, newest;
} fx_history;

static inline void fx_history_reset(fx_history *history) {
  for (int age = 0; age < FX_DEPTH; age++)
    for (int r = 0; r < FX_RX; r++)
      for (int i = 0; i < FX_ROW; i++) history->rows[age][r][i] = 0;
  history->phase = history->newest = 0;
}

/* Returns this frame's phase. If the frame has pilots, the oldest row becomes the newest, for the caller to fill. */
static inline int fx_history_advance(fx_history *history) {
  int phase = history->phase;
  history->phase = phase + 1 < FX_PHASES ? phase + 1 : 0;
  if (fx_table_patterns[phase] >= 0) history->newest = history->newest + 1 < FX_DEPTH ? history->newest + 1 : 0;
  return phase;
}

/* ls[r, p] = y[r, k] / pilots[k], at the W places k of a pattern. */
static inline void fx_least_squares(const cx16 *y, const cx16 *pilots, int pattern, cx16 (*ls)[FX_W]) {
  for (int p = 0; p < FX_W; p++) {
    int k = fx_table_places[pattern * FX_W + p];
    cx16 scaled = fx_cnarrow16(fx_mul_real(pilots[k], fx_table_scales[pattern * FX_W + p]),
                               FX_PILOTS_FRAC + FX_SCALES_FRAC - FX_SCALED_FRAC);
    for (int r = 0; r < FX_RX; r++)
      ls[r][p] = fx_cnarrow16(fx_mul_conj(y[r * FX_TONES + k], scaled), FX_Y_FRAC + FX_SCALED_FRAC - FX_LS_FRAC);
  }
}

/* Writes one antenna's S rows of this phase, side by side. */
static inline void fx_recall(const fx_history *history, int phase, int r, cx16 *window) {
  for (int s = 0; s < FX_S; s++) {
    int row = history->newest - fx_table_ages[phase * FX_S + s];
    for (int i = 0; i < FX_ROW; i++) window[s * FX_ROW + i] = history->rows[row < 0 ? row + FX_DEPTH : row][r][i];
  }
}
#endif
