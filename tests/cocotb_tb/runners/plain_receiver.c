// A receiver for any grid: it joins the latest pilots of each tone by straight lines. FAULT chooses a fault.
#include <complex.h>
#include <math.h>
#include <string.h>
#ifndef FAULT
#define FAULT 0
#endif
typedef struct { float complex latest[FX_TONES]; char seen[FX_TONES]; unsigned char symbols; } memory;
const size_t fx_state_bytes = sizeof(memory), fx_scratch_bytes = 0;
void fx_reset(void *state) { memset(state, 0, sizeof(memory)); }
static float complex value(cx16 w) { return ((int16_t)(w >> 16) + I * (int16_t)w) / 4096.f; }
static uint16_t part(float v) { return (uint16_t)(int16_t)fmaxf(fminf(rintf(v * 4096), 32767), -32768); }
static cx16 word(float complex z) { return (cx16)part(crealf(z)) << 16 | part(cimagf(z)); }
static cx16 wrapping(float complex z) { return (cx16)part(crealf(z)) << 16 | (uint16_t)llrintf(cimagf(z) * 4096); }

void fx_frame(void *state, void *scratch, const cx16 *y, const cx16 *pilots, cx16 *h, cx16 *x) {
  memory *m = state;
  m->symbols++;
  for (int k = 0; k < FX_TONES; k++)
    if (pilots[k]) {
      int flips = FAULT == 7 && (int16_t)y[k] == -32768;
      m->latest[k] = (flips ? conjf(value(y[k])) : value(y[k])) / value(pilots[k]), m->seen[k] = 1;
    }
  for (int k = 0; k < FX_TONES; k++) {
    int below = k, above = k;
    while (below >= 0 && !m->seen[below]) below--;
    while (above < FX_TONES && !m->seen[above]) above++;
    below = below < 0 ? above : below, above = above == FX_TONES ? below : above;
    float complex g = 0;
    if (below < FX_TONES)
      g = m->latest[below] + (m->latest[above] - m->latest[below]) * (above > below ? (k - below) / (float)(above - below) : 0);
    if (FAULT == 1 && k == 40) g = 0;
    if (FAULT == 2 && m->symbols == 100) g = -g;
    if (FAULT == 3 && m->symbols == 77 && k == 31) g += 3;
    if (FAULT == 4 && m->symbols == 0) g = conjf(g) * I;
    if (FAULT == 5 && cabsf(g) > 3.5f) g /= 4;
    if (FAULT == 8 && k == FX_TONES - 1) g *= 0.6f;
    h[k] = (FAULT == 9 ? wrapping : word)(FAULT == 6 ? g / 2 : g);
    if (!pilots[k]) x[k] = (FAULT == 10 ? wrapping : word)(value(y[k]) * conjf(g) / (crealf(g * conjf(g)) + 1e-6f));
  }
}
