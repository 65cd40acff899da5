/* The first and the last step on a slot of uplink tiles, which is held as (symbol, tile, tone). */
#ifndef FX_SLOT_H
#define FX_SLOT_H
#include "fx_scalar.h"

enum { FX_KP = 2 * FX_T, FX_TONES = 4 * FX_T };

/* Where pilot k is in its symbol. The lower pilots of all tiles come first. */
static inline int fx_pilot_place(int k) { return k < FX_T ? 4 * k : 4 * (k - FX_T) + 3; }

/* Writes 2 Kp words: the pilots of the two outer symbols, with their signs removed. */
static inline void fx_pilot_estimates(const cx16 *y, cx16 *ls) {
  for (int s = 0; s < 2; s++)
    for (int k = 0; k < FX_KP; k++) {
      cx16 tone = y[2 * s * FX_TONES + fx_pilot_place(k)];
      ls[s * FX_KP + k] = fx_table_pilots[s * FX_KP + k] < 0 ? (cx16)_ssub2(0, tone) : tone;
    }
  FX_TAP(ls, ls, 2 * FX_KP);
}

/* Writes the middle symbol of a slot whose outer symbols are in place. */
static inline void fx_fill_slot(cx16 *bands) {
  FX_TAP(edges, bands, FX_TONES);
  FX_TAP(edges, bands + 2 * FX_TONES, FX_TONES);
  for (int k = 0; k < FX_TONES; k++) bands[FX_TONES + k] = _avg2(bands[k], bands[2 * FX_TONES + k]);
}
#endif
