/* The words in which isa/instructions.txt gives each instruction's meaning. Sums are exact in 64 bits. */

static inline int64_t H(int64_t a) { return (int16_t)(a >> 16); }
static inline int64_t L(int64_t a) { return (int16_t)a; }
static inline int64_t UH(int64_t a) { return (uint16_t)(a >> 16); }
static inline int64_t UL(int64_t a) { return (uint16_t)a; }
static inline uint64_t pair(int64_t odd, int64_t even) { return (uint64_t)odd << 32 | (uint32_t)even; }
static inline uint32_t halves(int64_t high, int64_t low) { return (uint32_t)high << 16 | (uint16_t)low; }
static inline uint32_t bytes(int64_t b3, int64_t b2, int64_t b1, int64_t b0) {
  return (uint32_t)b3 << 24 | (uint8_t)b2 << 16 | (uint8_t)b1 << 8 | (uint8_t)b0;
}

/* An expression in x and y, for each signed half or each unsigned byte of a and b. BYTES packs `bits` of each. */
#define LANE(p, q, expression) ({ int64_t x = (p), y = (q); (void)y; (int64_t)(expression); })
#define HALVES(e) halves(LANE(H(a), H(b), e), LANE(L(a), L(b), e))
#define BYTE(k, e) LANE(a >> 8 * k & 255, b >> 8 * k & 255, e)
#define PACKED(k, e, bits) ((uint64_t)(BYTE(k, e) & ((1 << bits) - 1)) << k * bits)
#define BYTES(e, bits) (PACKED(3, e, bits) | PACKED(2, e, bits) | PACKED(1, e, bits) | PACKED(0, e, bits))
#define BYTE_SUM(e) (BYTE(3, e) + BYTE(2, e) + BYTE(1, e) + BYTE(0, e))

static inline int64_t clip(int64_t x, int bits) {
  int64_t top = ((int64_t)1 << (bits - 1)) - 1;
  return (int64_t)((uint64_t)x << (64 - bits)) >> (64 - bits) == x ? x : top ^ x >> 63;
}
static inline int64_t clip_unsigned(int64_t x, int bits) { return x < 0 ? 0 : x >> bits ? (1 << bits) - 1 : x; }

/* Clips, and raises the saturation flag if that changed the value. */
#define SAT(x, bits) ({ int64_t exact = (x), kept = clip(exact, bits); saturated |= kept != exact; kept; })
/* Left with saturation, or right for a negative count; by 31 at most. */
#define SHIFT(x, n) ((n) < 0 ? (x) >> ((n) < -31 ? 31 : -(n)) : SAT((x) * ((int64_t)1 << ((n) > 31 ? 31 : (n))), 32))

static inline int64_t rounded(int64_t x, int shift) { return (x + (1 << (shift - 1))) >> shift; }
static inline int64_t dot(int64_t a, int64_t b) { return H(a) * H(b) + L(a) * L(b); }
static inline int64_t real(int64_t a, int64_t b) { return H(a) * H(b) - L(a) * L(b); }
static inline int64_t imaginary(int64_t a, int64_t b) { return H(a) * L(b) + L(a) * H(b); }

static inline int leading_zeros(uint64_t x, int bits) { return x ? __builtin_clzll(x) - (64 - bits) : bits; }

/* Ones from the bit that bits 9 to 5 of `ends` name, up to the one that bits 4 to 0 name. */
static inline int64_t bit_field(int64_t ends) { return (((int64_t)2 << (ends & 31)) - 1) & -((int64_t)1 << (ends >> 5 & 31)); }

static uint32_t reversed(uint32_t x) {
  uint32_t result = 0;
  for (int i = 0; i < 32; i++) result |= (x >> i & 1) << (31 - i);
  return result;
}

static uint64_t spread(uint32_t x, int stride) {
  uint64_t result = 0;
  for (int at = 0; x; x >>= 1, at += stride) result |= (uint64_t)(x & 1) << at;
  return result;
}

static uint32_t even_bits(uint32_t x) {
  uint32_t result = 0;
  for (int i = 0; i < 16; i++) result |= (x >> 2 * i & 1) << i;
  return result;
}

/* The carry-less product of a and the low `steps` bits of b, reduced at bit `width` by the polynomial. */
static uint32_t galois(uint32_t a, uint32_t b, int steps, int width, uint32_t polynomial) {
  uint32_t product = 0;
  while (steps--) product = product << 1 ^ (product >> (width - 1) & 1 ? polynomial : 0) ^ (b >> steps & 1 ? a : 0);
  return product;
}
