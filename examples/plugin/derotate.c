// The firmware of derotate. With a Q15 table, one instruction multiplies, rounds and saturates.
#include "c64x.h"
#include "ofdmfx_config.h"

const size_t fx_state_bytes = 0, fx_scratch_bytes = 0;

void fx_reset(void *state) { (void)state; }

void fx_frame(void *state, void *scratch, const cx16 *y, cx16 *x) {
  (void)state, (void)scratch;
  for (int k = 0; k < FX_N; k++) x[k] = _cmpyr1(y[k], fx_table_ramp[k]);
}
