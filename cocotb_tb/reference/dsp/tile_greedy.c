/* The greedy search for path delays over the whole prefix, on uplink tiles. */
#include "fx_pursuit.h"

typedef struct {
  fx_pursuit fit;
  cx16 ls[2 * FX_KP];
} workspace;

const size_t fx_state_bytes = sizeof(fx_history), fx_scratch_bytes = sizeof(workspace);

void fx_reset(void *state) { fx_history_reset(state); }

void fx_frame(void *state, void *scratch, const cx16 *y, cx16 *bands) {
  workspace *w = scratch;
  fx_pilot_estimates(y, w->ls);
  fx_search(&w->fit, state, w->ls, 0);
  fx_interpolate(w->fit.delays, w->fit.gains, FX_MOST, bands);
}
