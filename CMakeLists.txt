cmake_minimum_required(VERSION 3.20)
project(mukit LANGUAGES CXX)

option(MUKIT_WERROR "Treat compiler warnings as errors" OFF)
set(MUKIT_VARIANTS all CACHE STRING
    "Instruction sets to build the core for: all, native, or a list of baseline, avx2 and avx512")

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)

if(MSVC)
  message(FATAL_ERROR "mukit needs the vector extensions of GCC or Clang. On Windows, install LLVM "
                      "and set CXX=clang++ and CMAKE_GENERATOR=Ninja.")
endif()

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)
find_package(Threads REQUIRED)
# Without the suffix CMake would silently take a system Eigen over the build requirement.
find_package(Eigen3 3.4 CONFIG REQUIRED PATH_SUFFIXES cmeel.prefix/share/eigen3/cmake)

file(GLOB_RECURSE core_sources CONFIGURE_DEPENDS cpp/*.cpp)
list(FILTER core_sources EXCLUDE REGEX "/cpu_probe\\.cpp$")

# Most of the time for these files goes into pybind11 and Eigen, so each directory is compiled as
# one unit. Private names must therefore differ between its files.
foreach(directory bindings frequency refine)
  file(GLOB members cpp/${directory}/*.cpp)
  set_source_files_properties(${members} PROPERTIES UNITY_GROUP ${directory})
endforeach()

set(flags_baseline "")
set(flags_avx2 -mavx2 -mfma)
set(flags_avx512 -mavx2 -mfma -mavx512f -mavx512dq -mavx512vl)
# GCC would copy a complex number of lanes in halves of registers, which stalls the loads after it.
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND CMAKE_CXX_COMPILER_VERSION VERSION_GREATER_EQUAL 12)
  list(APPEND flags_avx2 -mmove-max=256 -mstore-max=256)
  list(APPEND flags_avx512 -mmove-max=512 -mstore-max=512)
endif()

set(variants baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|AMD64|amd64)$"
   AND NOT CMAKE_OSX_ARCHITECTURES MATCHES "arm64")
  list(APPEND variants avx2 avx512)
endif()
if(MUKIT_VARIANTS STREQUAL "native")
  # The widest for which this machine has every feature that its flags turn on.
  include(CheckCXXSourceRuns)
  set(widest baseline)
  foreach(variant IN LISTS variants)
    set(features ${flags_${variant}})
    list(FILTER features EXCLUDE REGEX "=")
    list(TRANSFORM features REPLACE "^-m(.+)" " && __builtin_cpu_supports(\"\\1\")")
    list(JOIN features "" features)
    check_cxx_source_runs("int main() { return !(true${features}); }" runs_${variant})
    if(runs_${variant})
      set(widest ${variant})
    endif()
  endforeach()
  set(variants ${widest})
elseif(NOT MUKIT_VARIANTS STREQUAL "all")
  set(variants ${MUKIT_VARIANTS})
endif()
message(STATUS "Building the core for: ${variants}")

function(add_extension name)
  pybind11_add_module(${name} NO_EXTRAS ${ARGN})
  target_compile_options(${name} PRIVATE -Wall -Wextra $<$<BOOL:${MUKIT_WERROR}>:-Werror>)
  install(TARGETS ${name} LIBRARY DESTINATION mukit)
endfunction()

add_extension(_cpu_probe cpp/bindings/cpu_probe.cpp)

# Each variant is a module of its own: in one binary the linker would merge template functions
# that were compiled for different instruction sets.
foreach(variant IN LISTS variants)
  set(core _core_${variant})
  add_extension(${core} ${core_sources})
  set_target_properties(${core} PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
  target_include_directories(${core} PRIVATE cpp)
  target_link_libraries(${core} PRIVATE Eigen3::Eigen Threads::Threads)
  target_compile_definitions(${core} PRIVATE MUKIT_MODULE=${core} MUKIT_VARIANT="${variant}")
  # Without contraction only explicit multiply-adds are fused, so one matrix alone and one in a
  # lane round alike.
  target_compile_options(${core} PRIVATE -O2 -ffp-contract=off -fno-math-errno ${flags_${variant}})
  # GCC 12 warns about its own AVX-512 headers wherever Eigen uses them.
  if(variant STREQUAL "avx512" AND CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
    target_compile_options(${core} PRIVATE -Wno-maybe-uninitialized -Wno-uninitialized)
  endif()
endforeach()
