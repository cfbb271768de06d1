tiervec_folder(core)
tiervec_require(tiervec_core fmt libfmt-dev)
tiervec_require(tiervec_core libhwy libhwy-dev)
if(libhwy_FOUND AND libhwy_VERSION VERSION_LESS 1.0.2)
  message(SEND_ERROR "tiervec needs Highway 1.0.2 or later, not ${libhwy_VERSION}: use Debian 12, Ubuntu 24.04 or later")
endif()
tiervec_require(tiervec_core openblas libopenblas-dev)
tiervec_require(tiervec_core tbb libtbb-dev)
tiervec_require(tiervec_core libxxhash libxxhash-dev)
tiervec_require(tiervec_core tomlplusplus libtomlplusplus-dev)
tiervec_require(tiervec_core zlib zlib1g-dev)
tiervec_optional(tiervec_core hdf5 libhdf5-dev TIERVEC_HAVE_HDF5)
target_link_libraries(tiervec_core PUBLIC Threads::Threads ${CMAKE_DL_LIBS})
tiervec_embed(tiervec_core arrow_reader.inc ../python/tiervec/_arrow.py)

include(CheckSymbolExists)
set(CMAKE_REQUIRED_INCLUDES ${libxxhash_INCLUDE_DIRS})
set(CMAKE_REQUIRED_LIBRARIES ${libxxhash_LINK_LIBRARIES})
check_symbol_exists(XXH3_64bits_dispatch xxh_x86dispatch.h TIERVEC_HAVE_XXH_DISPATCH)
if(TIERVEC_HAVE_XXH_DISPATCH)
  target_compile_definitions(tiervec_core PRIVATE TIERVEC_HAVE_XXH_DISPATCH)
endif()

# Highway's files include themselves once for each instruction set, so they cannot be joined with others.
set(kernels math/kernels.cc math/byte_kernels.cc math/sorted_keys.cc
            quantization/fast_scan.cc quantization/field_grid.cc quantization/word_dots.cc)
set_source_files_properties(${kernels} PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

# Checks on the addresses of locals would move every SIMD register to the stack, which makes the kernels many times
# slower. Their loads and stores are still checked.
if(TIERVEC_SANITIZE MATCHES "address")
  set_source_files_properties(${kernels} PROPERTIES COMPILE_OPTIONS
    "-O2;-fno-sanitize-address-use-after-scope;-fno-sanitize=null,alignment,object-size,pointer-overflow")
elseif(TIERVEC_SANITIZE)
  set_source_files_properties(${kernels} PROPERTIES COMPILE_OPTIONS -O2)
endif()
