cmake_minimum_required(VERSION 3.21)
project(neurosketch VERSION 0.3.0 LANGUAGES CXX
        DESCRIPTION "Range aggregate queries from a small learned model")

option(NEUROSKETCH_CLI "Build the neurosketch command by default" ${PROJECT_IS_TOP_LEVEL})
option(NEUROSKETCH_EXAMPLES "Build the examples" OFF)
option(NEUROSKETCH_TESTS "Build the tests" OFF)
option(NEUROSKETCH_BENCHMARKS "Build the benchmarks" OFF)
option(NEUROSKETCH_JOINED "Join source files, which makes a first build faster and later ones slower" ON)
option(NEUROSKETCH_INSTALL "Add install and packaging rules" ${PROJECT_IS_TOP_LEVEL})

include(GNUInstallDirs)
include(cmake/neurosketch-add-sketch.cmake)
include(cmake/neurosketch-publish.cmake)

# Serving needs xsimd alone.
include(cmake/neurosketch-xsimd.cmake)
if(NOT TARGET xsimd)
  message(STATUS "xsimd is not installed, so its headers are fetched")
  include(FetchContent)
  FetchContent_Declare(xsimd GIT_REPOSITORY https://github.com/xtensor-stack/xsimd.git SOURCE_SUBDIR include
                       GIT_TAG 1f8dd9c8e162968d9b4ff0251c56d431b8777f36)  # 13.2.0
  FetchContent_MakeAvailable(xsimd)
endif()
if(NOT TARGET xsimd)
  add_library(xsimd INTERFACE IMPORTED GLOBAL)
  target_include_directories(xsimd INTERFACE "${xsimd_SOURCE_DIR}/include")
endif()
add_library(neurosketch_sketch INTERFACE)
neurosketch_publish(sketch neurosketch_sketch)
set_target_properties(neurosketch_sketch PROPERTIES EXPORT_NAME sketch)
target_include_directories(neurosketch_sketch INTERFACE
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_compile_features(neurosketch_sketch INTERFACE cxx_std_20)
target_link_libraries(neurosketch_sketch INTERFACE xsimd)

include(cmake/neurosketch-training.cmake)
if(NOT TARGET neurosketch::neurosketch)
  if(NEUROSKETCH_CLI OR NEUROSKETCH_EXAMPLES OR NEUROSKETCH_TESTS OR NEUROSKETCH_BENCHMARKS)
    message(FATAL_ERROR "Training needs Boost 1.74 or later and OpenCL. Run scripts/install-dependencies, "
                        "or configure with -DNEUROSKETCH_CLI=OFF for serving alone.")
  endif()
else()
  add_subdirectory(examples)
endif()

if(NEUROSKETCH_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
if(NEUROSKETCH_BENCHMARKS)
  add_subdirectory(benchmarks)
endif()
if(NEUROSKETCH_INSTALL)
  include(cmake/package.cmake)
endif()
