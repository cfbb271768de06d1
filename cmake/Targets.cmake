# What every target shares: warnings, sanitizers, and the way that a folder finds its libraries.

find_package(PkgConfig QUIET)
if(NOT PKG_CONFIG_FOUND)
  message(FATAL_ERROR "tiervec needs pkg-config: install the package pkg-config")
endif()
find_package(Threads REQUIRED)

add_compile_options(-Wall -Wextra -Wno-missing-field-initializers -fno-semantic-interposition -fno-math-errno
                    -fopenmp-simd)
if(TIERVEC_WERROR)
  add_compile_options(-Werror)
endif()
if(TIERVEC_SANITIZE)
  add_compile_options(-fsanitize=${TIERVEC_SANITIZE} -fno-sanitize-recover=all -fno-omit-frame-pointer)
  add_link_options(-fsanitize=${TIERVEC_SANITIZE})
endif()
if(TIERVEC_FUZZ)
  add_compile_options(-fsanitize=fuzzer-no-link)
endif()

# Makes the library tiervec_<name> from every source file under the current folder, but for programs' *_main.cc.
function(tiervec_folder name)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cc)
  list(FILTER sources EXCLUDE REGEX "_main\\.cc$")
  add_library(tiervec_${name} STATIC ${sources})
  target_include_directories(tiervec_${name} PUBLIC ${PROJECT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/include)
endfunction()

# Links a library that pkg-config knows as `module` and Debian as `package`.
function(tiervec_require target module package)
  pkg_check_modules(${module} QUIET IMPORTED_TARGET GLOBAL ${module})
  if(${module}_FOUND)
    target_link_libraries(${target} PUBLIC PkgConfig::${module})
  else()
    # Configuring goes on, so that one run names all that are missing.
    message(SEND_ERROR "tiervec needs ${module}: install the package ${package}")
  endif()
endfunction()

# For a library that the build can do without. `macro` is defined where it is found. Only its headers are used, since
# it is loaded when it is first asked for.
function(tiervec_optional target module package macro)
  pkg_check_modules(${module} QUIET IMPORTED_TARGET GLOBAL ${module})
  if(${module}_FOUND)
    target_include_directories(${target} SYSTEM PUBLIC ${${module}_INCLUDE_DIRS})
    target_compile_definitions(${target} PUBLIC ${macro})
  elseif(TIERVEC_REQUIRE_ALL)
    message(FATAL_ERROR "${module} is missing: install the package ${package}")
  else()
    message(STATUS "Building without ${module} (package ${package})")
  endif()
endfunction()

# Compiles files in, so that the program needs none beside it. `output` has a line {"NAME", "TEXT"}, for each.
function(tiervec_embed target output pattern)
  file(GLOB files CONFIGURE_DEPENDS ${pattern})
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${files})
  set(entries "")
  foreach(file ${files})
    get_filename_component(name ${file} NAME_WLE)
    file(READ ${file} text)
    string(APPEND entries "{\"${name}\", R\"embedded(${text})embedded\"},\n")
  endforeach()
  file(CONFIGURE OUTPUT ${output} CONTENT "@entries@" @ONLY)
  target_include_directories(${target} PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
endfunction()
