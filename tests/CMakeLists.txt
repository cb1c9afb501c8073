find_package(doctest REQUIRED)
set(shared "${PROJECT_SOURCE_DIR}/../shared")
set(frozen "${CMAKE_CURRENT_SOURCE_DIR}/format/frozen")

# Optimising a test program's own code would only slow the build. Of two copies of an inline function the linker
# keeps the first, so the optimised trainer goes first.
function(set_up_test_program name)
  target_link_libraries(${name} PRIVATE neurosketch::compiled doctest::doctest)
  target_link_options(${name} PRIVATE $<TARGET_OBJECTS:neurosketch_trainer>)
  target_compile_definitions(${name} PRIVATE DOCTEST_CONFIG_SUPER_FAST_ASSERTS)
  # No path of the checkout gets into the code, so that ccache can serve another.
  target_compile_options(${name} PRIVATE -O0 "-fmacro-prefix-map=${PROJECT_SOURCE_DIR}/=")
  set_target_properties(${name} PROPERTIES UNITY_BUILD ${NEUROSKETCH_JOINED} UNITY_BUILD_BATCH_SIZE 0)
endfunction()

file(GLOB_RECURSE unit_sources CONFIGURE_DEPENDS *_test.cpp)
add_executable(unit_tests main.cpp ${unit_sources})
set_up_test_program(unit_tests)
target_include_directories(unit_tests PRIVATE .)
target_compile_definitions(unit_tests PRIVATE NEUROSKETCH_SHARED_DIR="../shared")
# The oracles use plain arithmetic, as the engines do.
target_compile_options(unit_tests PRIVATE -ffp-contract=off)
set_source_files_properties(main.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
add_test(NAME unit COMMAND unit_tests --test-suite-exclude=public_data)
# Without the public tables, doctest skips this whole suite and reports that it ran no case.
add_test(NAME unit_public_data COMMAND unit_tests --test-suite=public_data --no-colors WORKING_DIRECTORY "${PROJECT_SOURCE_DIR}")
set_tests_properties(unit_public_data PROPERTIES SKIP_REGULAR_EXPRESSION "test cases: +0 ")

add_executable(serving_check format/serving_check.cpp)
target_link_libraries(serving_check PRIVATE neurosketch::sketch)
add_test(NAME serving COMMAND serving_check "${frozen}")

add_executable(freeze EXCLUDE_FROM_ALL format/freeze.cpp)
set_up_test_program(freeze)

# Programs written against each release. They must go on building and passing as they are.
file(GLOB_RECURSE released_sources CONFIGURE_DEPENDS released/*.cpp)
add_executable(released_program main.cpp ${released_sources})
set_up_test_program(released_program)
add_test(NAME released COMMAND released_program)

add_custom_target(test_programs DEPENDS unit_tests serving_check released_program)
if(NOT NEUROSKETCH_CLI)
  return()
endif()
add_library(faulty_driver MODULE device/faulty_driver.cpp)
target_link_libraries(faulty_driver PRIVATE OpenCL::OpenCL ${CMAKE_DL_LIBS})
target_compile_features(faulty_driver PRIVATE cxx_std_20)
add_dependencies(test_programs neurosketch_cli faulty_driver)

find_package(Python3 3.11 REQUIRED COMPONENTS Interpreter)
function(add_python_test name folder files)
  add_test(NAME ${name} COMMAND Python3::Interpreter -B -m unittest discover -s "${CMAKE_CURRENT_SOURCE_DIR}/${folder}" -p "${files}")
  set_tests_properties(${name} PROPERTIES ENVIRONMENT
    "NEUROSKETCH=$<TARGET_FILE:neurosketch_cli>;CXX=${CMAKE_CXX_COMPILER};SHARED=${shared};COMPILED=$<TARGET_FILE:neurosketch_trainer>;FAULTY_DRIVER=$<TARGET_FILE:faulty_driver>")
endfunction()
add_python_test(cli cli *_test.py)
add_python_test(cli_public_data cli public_data.py)
set_tests_properties(cli_public_data PROPERTIES SKIP_REGULAR_EXPRESSION "[(]skipped=[0-9]+[)]")
add_python_test(compile compile *_test.py)
# The longest start first: `compile` takes one core for as long as all the rest take the other.
set_tests_properties(compile PROPERTIES COST 200)
set_tests_properties(unit cli PROPERTIES COST 100)
add_python_test(released_command released/0.2.0 command_test.py)

if(NEUROSKETCH_EXAMPLES)
  add_library(arrow_probe MODULE table/arrow_probe.cpp)
  target_link_libraries(arrow_probe PRIVATE neurosketch::sketch)
  target_compile_options(arrow_probe PRIVATE -O0)
  foreach(name own_predicate own_aggregate hot_swap dispatch)
    add_test(NAME example_${name} COMMAND ${name})
    add_dependencies(test_programs ${name})
  endforeach()
endif()
