// Tells which variants of the core this machine can run. Built for the baseline, and without
// pybind11, which would take longer to compile than this one function is worth.
#include <Python.h>

#include <cstring>

#if defined(__x86_64__)
#include <cpuid.h>
#endif

namespace {

#if defined(__x86_64__)
bool has_all(unsigned bits, unsigned wanted) { return (bits & wanted) == wanted; }

// The processor must have the instructions, and the operating system must save their registers.
bool supports_wide(bool avx512) {
  unsigned a, b, c, d;
  if (!__get_cpuid(1, &a, &b, &c, &d) || !has_all(c, bit_OSXSAVE | bit_AVX | bit_FMA)) return false;
  __asm__("xgetbv" : "=a"(a), "=d"(d) : "c"(0));
  if (!has_all(a, avx512 ? 0xe6 : 0x06) || !__get_cpuid_count(7, 0, &a, &b, &c, &d)) return false;
  return has_all(b, bit_AVX2 | (avx512 ? bit_AVX512F | bit_AVX512DQ | bit_AVX512VL : 0));
}
#else
bool supports_wide(bool) { return false; }
#endif

PyObject* supports(PyObject*, PyObject* argument) {
  const char* variant = PyUnicode_AsUTF8(argument);
  if (!variant) return nullptr;
  const auto is = [&](const char* name) { return std::strcmp(variant, name) == 0; };
  return PyBool_FromLong(is("avx2") || is("avx512") ? supports_wide(is("avx512")) : is("baseline"));
}

PyMethodDef methods[] = {{"supports", supports, METH_O, nullptr}, {}};
PyModuleDef definition = {
    PyModuleDef_HEAD_INIT, "_cpu_probe", nullptr, 0, methods, nullptr, nullptr, nullptr, nullptr};

}  // namespace

PyMODINIT_FUNC PyInit__cpu_probe() { return PyModuleDef_Init(&definition); }
