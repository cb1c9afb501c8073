# Tells the users of `target` which instructions the project's own flags allow, as model/run_time.hpp needs. The
# number is read from a compiled file, so that a cross build finds it too.
function(neurosketch_offer_evaluators target include)
  set(probe "${CMAKE_CURRENT_BINARY_DIR}/neurosketch/extensions")
  file(CONFIGURE OUTPUT "${probe}.cpp" CONTENT [[
#include "@include@/neurosketch/simd/extensions.hpp"
#define D(place) '0' + NEUROSKETCH_EXTENSIONS / place % 10
extern const char found[] = {'I', 'S', 'A', '=', '1', D(100000), D(10000), D(1000), D(100), D(10), D(1), 0};
]] @ONLY)
  set(CMAKE_TRY_COMPILE_TARGET_TYPE STATIC_LIBRARY)
  try_compile(neurosketch_probed "${probe}" "${probe}.cpp" COPY_FILE "${probe}.a" CXX_STANDARD 20)
  if(neurosketch_probed)
    file(STRINGS "${probe}.a" found REGEX "ISA=1[0-9]+")
  endif()
  if(found MATCHES "ISA=([0-9]+)")
    math(EXPR extensions "${CMAKE_MATCH_1} - 1000000")
    target_compile_definitions(${target} PUBLIC NEUROSKETCH_COMPILED_EXTENSIONS=${extensions}U)
  endif()
endfunction()

# Defines neurosketch::neurosketch and neurosketch::compiled where Boost and OpenCL are found, in this checkout
# and in an installed package alike. A project that only serves needs neither.
find_package(Boost 1.74 QUIET CONFIG)
find_package(OpenCL QUIET)
find_package(Threads QUIET)
if(Boost_FOUND AND OpenCL_FOUND AND Threads_FOUND AND NOT TARGET neurosketch::neurosketch)
  add_library(neurosketch_training INTERFACE)
  neurosketch_publish(neurosketch neurosketch_training)
  target_link_libraries(neurosketch_training INTERFACE
    neurosketch::sketch Boost::headers OpenCL::OpenCL Threads::Threads)

  # The same library with its slow parts compiled once, and only if some target links it.
  if(EXISTS "${CMAKE_CURRENT_LIST_DIR}/../include/neurosketch")
    get_filename_component(neurosketch_include "${CMAKE_CURRENT_LIST_DIR}/../include" ABSOLUTE)
  else()
    get_target_property(neurosketch_include neurosketch::sketch INTERFACE_INCLUDE_DIRECTORIES)
  endif()
  file(GLOB_RECURSE neurosketch_bodies CONFIGURE_DEPENDS RELATIVE "${neurosketch_include}" "${neurosketch_include}/neurosketch/*.ipp")
  add_library(neurosketch_trainer STATIC EXCLUDE_FROM_ALL)
  foreach(neurosketch_body IN LISTS neurosketch_bodies)
    file(CONFIGURE OUTPUT "${neurosketch_body}.cpp" CONTENT "#include <${neurosketch_body}>\n")
    target_sources(neurosketch_trainer PRIVATE "${CMAKE_CURRENT_BINARY_DIR}/${neurosketch_body}.cpp")
    # Joined, they are three parts that share little code.
    set(neurosketch_part reading)
    if(neurosketch_body MATCHES "/train/(encoders/|networks/|door)")
      set(neurosketch_part fitting)
    elseif(neurosketch_body MATCHES "^neurosketch/(train|exact)/")
      set(neurosketch_part flows)
    endif()
    set_source_files_properties("${CMAKE_CURRENT_BINARY_DIR}/${neurosketch_body}.cpp" PROPERTIES UNITY_GROUP ${neurosketch_part})
  endforeach()
  if(NOT DEFINED NEUROSKETCH_JOINED OR NEUROSKETCH_JOINED)
    set_target_properties(neurosketch_trainer PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
  endif()
  neurosketch_offer_evaluators(neurosketch_trainer "${neurosketch_include}")
  neurosketch_publish(compiled neurosketch_trainer)
  target_link_libraries(neurosketch_trainer PUBLIC neurosketch::neurosketch)
  target_compile_definitions(neurosketch_trainer PUBLIC NEUROSKETCH_SEPARATE_COMPILATION NEUROSKETCH_SEPARATE_READERS)
  # Without fused products, a row exactly on a shape's edge is judged as plain arithmetic would.
  target_compile_options(neurosketch_trainer PRIVATE -ffp-contract=off -fno-math-errno)
  set_target_properties(neurosketch_trainer PROPERTIES POSITION_INDEPENDENT_CODE ON)
endif()
