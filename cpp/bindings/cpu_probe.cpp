// Tells which variants of the core this machine can run. Built for the baseline.
#include <pybind11/pybind11.h>

namespace {

// The built-in also checks that the operating system saves the wide registers.
bool supports(const std::string& variant) {
#if defined(__x86_64__)
  const bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
  if (variant == "avx2") return avx2;
  if (variant == "avx512") {
    return avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
           __builtin_cpu_supports("avx512vl");
  }
#endif
  return variant == "baseline";
}

}  // namespace

PYBIND11_MODULE(_cpu_probe, module) { module.def("supports", &supports, pybind11::arg("variant")); }
