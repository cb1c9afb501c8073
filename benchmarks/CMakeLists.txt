find_package(benchmark REQUIRED)
find_package(Eigen3 REQUIRED NO_MODULE)
find_library(XSMM xsmm REQUIRED)
find_library(XSMM_NO_BLAS xsmmnoblas REQUIRED)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/bin")

add_executable(bench_serving serving.cpp peers.cpp training.cpp)
target_link_libraries(bench_serving PRIVATE neurosketch::compiled benchmark::benchmark Eigen3::Eigen
  ${XSMM} ${XSMM_NO_BLAS} ${CMAKE_DL_LIBS})
# Eigen is at its best with -O3, where gcc 12 warns about its own AVX-512 intrinsics.
set_source_files_properties(peers.cpp PROPERTIES COMPILE_OPTIONS "-O3;-Wno-uninitialized;$<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized>")

foreach(name groups labelling read_csv ties without_sketch)
  add_executable(bench_${name} ${name}.cpp)
  target_link_libraries(bench_${name} PRIVATE neurosketch::compiled)
endforeach()

file(GLOB experiment_sources CONFIGURE_DEPENDS experiments/*.cpp)
add_executable(bench_experiments ${experiment_sources})
target_link_libraries(bench_experiments PRIVATE neurosketch::compiled)
target_include_directories(bench_experiments PRIVATE .)
set_target_properties(bench_experiments PROPERTIES UNITY_BUILD ON)

add_custom_target(benchmarks DEPENDS bench_serving bench_groups bench_labelling bench_read_csv bench_ties bench_without_sketch bench_experiments neurosketch_cli)
