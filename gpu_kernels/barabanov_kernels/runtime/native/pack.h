// A pack: as many doubles as one thread computes with at once. A mask: a truth value for each.
//
// With AVX2 or AVX-512 a pack is a vector. On a GPU, whose warps are the vectors, and in the portable
// build it is one double. Every operation is IEEE's for each element, so all give the same digits.
#pragma once
#include "platform.h"

constexpr uint64 kSignBit = 1ull << 63;

// x, negated if `sign` has its sign bit set.
INLINE double times_sign_of(double x, double sign) { return from_bits(bits_of(x) ^ (bits_of(sign) & kSignBit)); }
INLINE double select(bool mask, double yes, double no) { return mask ? yes : no; }

// The double whose bits are `change(bits of x)`.
template <class Change>
INLINE double change_bits(double x, Change change) { return from_bits((uint64)change(bits_of(x))); }

#if defined(__AVX2__) && defined(__GNUC__) && !defined(BARABANOV_DEVICE)

#include <immintrin.h>

#ifdef __AVX512F__
constexpr int kPackWidth = 8;
#define INTRINSIC(name) _mm512_##name##_pd
#else
constexpr int kPackWidth = 4;
#define INTRINSIC(name) _mm256_##name##_pd
#endif
typedef double Vector __attribute__((vector_size(8 * kPackWidth)));
typedef uint64 VectorBits __attribute__((vector_size(8 * kPackWidth)));

#ifdef __AVX512F__
typedef __mmask8 VectorMask;
#define COMPARE(a, b, relation) _mm512_cmp_pd_mask(a, b, relation)
#define BLEND(mask, yes, no) _mm512_mask_blend_pd(mask, no, yes)
#define MASK_BITS(mask) (mask)
#else
typedef VectorBits VectorMask;
#define COMPARE(a, b, relation) (VectorMask) _mm256_cmp_pd(a, b, relation)
#define BLEND(mask, yes, no) _mm256_blendv_pd(no, yes, (Vector)(mask))
#define MASK_BITS(mask) _mm256_movemask_pd((Vector)(mask))
#endif

struct Pack {
    Vector vector;

    Pack() = default;
    METHOD Pack(Vector elements) : vector(elements) {}
    METHOD Pack(double x) : vector(INTRINSIC(set1)(x)) {}
};

struct Mask {
    VectorMask vector;
};

INLINE Pack operator+(Pack a, Pack b) { return a.vector + b.vector; }
INLINE Pack operator-(Pack a, Pack b) { return a.vector - b.vector; }
INLINE Pack operator*(Pack a, Pack b) { return a.vector * b.vector; }
INLINE Pack operator/(Pack a, Pack b) { return a.vector / b.vector; }
INLINE Pack operator-(Pack a) { return -a.vector; }
INLINE Pack sqrt(Pack a) { return INTRINSIC(sqrt)(a.vector); }
INLINE Pack fma(Pack a, Pack b, Pack c) { return INTRINSIC(fmadd)(a.vector, b.vector, c.vector); }
// As those for doubles, these return `b` if either argument is NaN.
INLINE Pack larger(Pack a, Pack b) { return INTRINSIC(max)(a.vector, b.vector); }
INLINE Pack smaller(Pack a, Pack b) { return INTRINSIC(min)(a.vector, b.vector); }
INLINE Pack clamp(Pack x, Pack low, Pack high) { return smaller(larger(x, low), high); }

template <class Change>
INLINE Pack change_bits(Pack x, Change change) { return (Vector)change((VectorBits)x.vector); }

INLINE Pack fabs(Pack x) { return (Vector)((VectorBits)x.vector & ~kSignBit); }
INLINE Pack times_sign_of(Pack x, Pack sign) { return (Vector)((VectorBits)x.vector ^ ((VectorBits)sign.vector & kSignBit)); }

INLINE Mask operator<(Pack a, Pack b) { return {COMPARE(a.vector, b.vector, _CMP_LT_OQ)}; }
INLINE Mask operator<=(Pack a, Pack b) { return {COMPARE(a.vector, b.vector, _CMP_LE_OQ)}; }
INLINE Mask operator==(Pack a, Pack b) { return {COMPARE(a.vector, b.vector, _CMP_EQ_OQ)}; }
INLINE Mask operator>(Pack a, Pack b) { return b < a; }
INLINE Mask operator>=(Pack a, Pack b) { return b <= a; }
INLINE Mask operator&&(Mask a, Mask b) { return {VectorMask(a.vector & b.vector)}; }
INLINE Mask operator||(Mask a, Mask b) { return {VectorMask(a.vector | b.vector)}; }
INLINE Mask operator!(Mask a) { return {VectorMask(~a.vector)}; }
INLINE Pack select(Mask mask, Pack yes, Pack no) { return BLEND(mask.vector, yes.vector, no.vector); }

// Bit k is element k.
INLINE unsigned mask_bits(Mask mask) { return MASK_BITS(mask.vector); }
INLINE double element(const Pack& pack, int k) { return pack.vector[k]; }

// The pack of `value(0)`, `value(1)`, ...
template <class Value>
INLINE Pack pack_of(Value value) {
#ifdef __AVX512F__
    return Vector{value(0), value(1), value(2), value(3), value(4), value(5), value(6), value(7)};
#else
    return Vector{value(0), value(1), value(2), value(3)};
#endif
}

#undef INTRINSIC
#undef COMPARE
#undef BLEND
#undef MASK_BITS

#else

constexpr int kPackWidth = 1;
typedef double Pack;
typedef bool Mask;

INLINE unsigned mask_bits(bool mask) { return mask; }
INLINE double element(double pack, int) { return pack; }

template <class Value>
INLINE double pack_of(Value value) { return value(0); }

#endif

INLINE Pack load_pack(const double* from) { return pack_of([&](int k) { return from[k]; }); }

// Stores at most `room` elements.
INLINE void store_pack(double* to, Pack pack, int room) {
    if (room >= kPackWidth)
        for (int k = 0; k < kPackWidth; ++k) to[k] = element(pack, k);
    else
        for (int k = 0; k < room; ++k) to[k] = element(pack, k);
}

INLINE bool any(Mask mask) { return mask_bits(mask) != 0; }
INLINE Mask everywhere(bool truth) { return Pack(truth) > 0.0; }

// Lanes share out the indices 0 .. count - 1, a pack at a time. The last pack may reach past them.
#define FOR_PACKS(first, count) \
    ROLLED for (int first = lane() * kPackWidth; (first) < (count); (first) += team_size() * kPackWidth)

// Those of the bits k for which `test(k)` holds. Every lane gets the result.
template <class Test>
INLINE unsigned bits_where(unsigned bits, Test test) {
#ifdef BARABANOV_DEVICE
    const int k = lane() % kWarpSize;
    return __ballot_sync(0xffffffffu, (bits >> k & 1) && test(k));
#else
    unsigned kept = 0;
    ROLLED for (; bits; bits &= bits - 1) kept |= bits & -bits & -(unsigned)(bool)test(lowest_bit(bits));
    return kept;
#endif
}

// The same, where `test(places)` gives the mask for a pack's worth of their places.
template <class Test>
INLINE unsigned filter_bits(unsigned bits, Test test) {
#ifdef BARABANOV_DEVICE
    return bits_where(bits, [&](int k) { return test(&k); });
#else
    unsigned kept = 0;
    while (bits) {
        int places[kPackWidth];
        const unsigned first = bits;  // a last pack that is not full repeats this place
        for (int k = 0; k < kPackWidth; ++k, bits &= bits - 1) places[k] = lowest_bit(bits ? bits : first);
        const unsigned passed = mask_bits(test(places));
        for (int k = 0; k < kPackWidth; ++k) kept |= (passed >> k & 1) << places[k];
    }
    return kept;
#endif
}
