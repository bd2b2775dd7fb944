// Arithmetic on one number from each of several problems at once.
//
// Kernels are templates on V, which is `Lanes` (a SIMD register) or `double` (one lane). Lanes
// never mix, and both types round alike, so a result does not depend on the lane or on its
// neighbours.
#pragma once

#include <cmath>
#include <type_traits>

#if defined(__x86_64__)
#include <immintrin.h>
#endif

#include "linalg/types.hpp"

#define MUKIT_INLINE inline __attribute__((always_inline))

namespace mukit {

#if defined(__AVX512F__)
inline constexpr int kLanes = 8;
#elif defined(__AVX2__)
inline constexpr int kLanes = 4;
#else
inline constexpr int kLanes = 2;
#endif

// The wider builds have the instruction.
inline constexpr bool kFusesMultiplyAdd = kLanes > 2;

using Lanes = double __attribute__((vector_size(kLanes * sizeof(double))));

template <class V>
inline constexpr int kWidth = sizeof(V) / sizeof(double);

// What a comparison gives. Select with `mask ? a : b`; combine with &&, || and !.
template <class V>
using Mask = decltype(V{} < V{});

template <class V>
MUKIT_INLINE V broadcast(double x) {
  return x - V{};
}

template <class V>
MUKIT_INLINE auto lane_of(const V& x, [[maybe_unused]] int lane) {
  if constexpr (std::is_arithmetic_v<V>) {
    return x;
  } else {
    return x[lane];
  }
}

MUKIT_INLINE void set_lane(double& x, int, double value) { x = value; }
// `x[lane] = value` would load, blend and store the whole register.
MUKIT_INLINE void set_lane(Lanes& x, int lane, double value) {
  reinterpret_cast<double*>(&x)[lane] = value;
}

MUKIT_INLINE bool any(bool mask) { return mask; }
MUKIT_INLINE bool any(Mask<Lanes> mask) {
  auto bits = mask[0];
  for (int lane = 1; lane < kLanes; ++lane) bits |= mask[lane];
  return bits != 0;
}

// a * b + c, fused where the instruction set can.
MUKIT_INLINE double mul_add(double a, double b, double c) {
  return kFusesMultiplyAdd ? std::fma(a, b, c) : a * b + c;
}

MUKIT_INLINE Lanes mul_add(Lanes a, Lanes b, Lanes c) {
#if defined(__AVX512F__)
  return _mm512_fmadd_pd(a, b, c);
#elif defined(__AVX2__)
  return _mm256_fmadd_pd(a, b, c);
#else
  return a * b + c;
#endif
}

// c − a * b. Compilers would spend an instruction on the sign in mul_add(-a, b, c).
MUKIT_INLINE double mul_subtract(double a, double b, double c) { return mul_add(-a, b, c); }

MUKIT_INLINE Lanes mul_subtract(Lanes a, Lanes b, Lanes c) {
#if defined(__AVX512F__)
  return _mm512_fnmadd_pd(a, b, c);
#elif defined(__AVX2__)
  return _mm256_fnmadd_pd(a, b, c);
#else
  return c - a * b;
#endif
}

MUKIT_INLINE double sqrt(double x) { return std::sqrt(x); }
MUKIT_INLINE Lanes sqrt(Lanes x) {
#if defined(__AVX512F__)
  return _mm512_sqrt_pd(x);
#elif defined(__AVX2__)
  return _mm256_sqrt_pd(x);
#else
  return Lanes{std::sqrt(x[0]), std::sqrt(x[1])};
#endif
}

// `larger` and `smaller` give their second argument if either is NaN.
template <class V>
MUKIT_INLINE V larger(V a, V b) {
  return a > b ? a : b;
}

template <class V>
MUKIT_INLINE V smaller(V a, V b) {
  return a < b ? a : b;
}

template <class V>
MUKIT_INLINE V magnitude(V x) {
  return larger(x, -x);
}

// A complex number in each lane, with the real and the imaginary parts in registers of their own.
template <class V>
struct LaneComplex {
  V re{}, im{};

  MUKIT_INLINE Complex lane(int l) const { return {lane_of(re, l), lane_of(im, l)}; }
  MUKIT_INLINE void set(int l, Complex value) {
    set_lane(re, l, value.real());
    set_lane(im, l, value.imag());
  }

  // *this += a * b
  MUKIT_INLINE void add_product(const LaneComplex& a, const LaneComplex& b) {
    re = mul_subtract(a.im, b.im, mul_add(a.re, b.re, re));
    im = mul_add(a.im, b.re, mul_add(a.re, b.im, im));
  }

  // *this += conj(a) * b
  MUKIT_INLINE void add_conj_product(const LaneComplex& a, const LaneComplex& b) {
    re = mul_add(a.im, b.im, mul_add(a.re, b.re, re));
    im = mul_subtract(a.im, b.re, mul_add(a.re, b.im, im));
  }

  // *this -= conj(a) * b
  MUKIT_INLINE void subtract_conj_product(const LaneComplex& a, const LaneComplex& b) {
    re = mul_subtract(a.im, b.im, mul_subtract(a.re, b.re, re));
    im = mul_add(a.im, b.re, mul_subtract(a.re, b.im, im));
  }

  // *this += a * b
  MUKIT_INLINE void add_scaled(V a, const LaneComplex& b) {
    re = mul_add(a, b.re, re);
    im = mul_add(a, b.im, im);
  }

  MUKIT_INLINE void operator+=(const LaneComplex& b) { *this = *this + b; }
  MUKIT_INLINE void operator-=(const LaneComplex& b) { *this = *this - b; }

  friend MUKIT_INLINE LaneComplex operator+(const LaneComplex& a, const LaneComplex& b) {
    return {a.re + b.re, a.im + b.im};
  }
  friend MUKIT_INLINE LaneComplex operator-(const LaneComplex& a, const LaneComplex& b) {
    return {a.re - b.re, a.im - b.im};
  }
  friend MUKIT_INLINE LaneComplex operator-(const LaneComplex& a) { return {-a.re, -a.im}; }
  friend MUKIT_INLINE LaneComplex operator*(const LaneComplex& a, const LaneComplex& b) {
    return {mul_subtract(a.im, b.im, a.re * b.re), mul_add(a.im, b.re, a.re * b.im)};
  }
  friend MUKIT_INLINE LaneComplex operator*(V a, const LaneComplex& b) {
    return {a * b.re, a * b.im};
  }
  friend MUKIT_INLINE LaneComplex conj(const LaneComplex& a) { return {a.re, -a.im}; }
  friend MUKIT_INLINE LaneComplex times_j(const LaneComplex& a) { return {-a.im, a.re}; }
  // |a|²
  friend MUKIT_INLINE V norm(const LaneComplex& a) { return mul_add(a.im, a.im, a.re * a.re); }
  // Near |a|, and cannot overflow or vanish as a square does.
  friend MUKIT_INLINE V size_of(const LaneComplex& a) { return magnitude(a.re) + magnitude(a.im); }
  // Re(conj(a) * b)
  friend MUKIT_INLINE V dot(const LaneComplex& a, const LaneComplex& b) {
    return mul_add(a.im, b.im, a.re * b.re);
  }
  // Im(conj(a) * b)
  friend MUKIT_INLINE V cross(const LaneComplex& a, const LaneComplex& b) {
    return mul_subtract(a.im, b.re, a.re * b.im);
  }
  friend MUKIT_INLINE LaneComplex select(Mask<V> mask, const LaneComplex& a, const LaneComplex& b) {
    return {mask ? a.re : b.re, mask ? a.im : b.im};
  }
};

}  // namespace mukit
