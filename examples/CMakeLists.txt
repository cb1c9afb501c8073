# As a dependency, nothing here is built unless neurosketch_add_sketch needs the command.
if(NEUROSKETCH_CLI)
  find_package(CLI11 REQUIRED)
else()
  find_package(CLI11 QUIET)
endif()
if(CLI11_FOUND)
  file(GLOB command_sources CONFIGURE_DEPENDS cli/*.cpp)
  add_executable(neurosketch_cli ${command_sources})
  add_executable(neurosketch::cli ALIAS neurosketch_cli)
  target_link_libraries(neurosketch_cli PRIVATE neurosketch::compiled CLI11::CLI11)
  target_compile_definitions(neurosketch_cli PRIVATE NEUROSKETCH_VERSION="${PROJECT_VERSION}")
  find_package(ZLIB QUIET)
  if(ZLIB_FOUND)
    target_link_libraries(neurosketch_cli PRIVATE ZLIB::ZLIB)
    target_compile_definitions(neurosketch_cli PRIVATE NEUROSKETCH_HAS_ZLIB)
  endif()
  set_target_properties(neurosketch_cli PROPERTIES OUTPUT_NAME neurosketch EXPORT_NAME cli UNITY_BUILD ${NEUROSKETCH_JOINED}
    UNITY_BUILD_BATCH_SIZE 0 RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/bin")
  # Parsing flags is never hot, and optimising CLI11 takes longer than all the rest.
  set_source_files_properties(cli/main.cpp PROPERTIES COMPILE_OPTIONS -O0 SKIP_UNITY_BUILD_INCLUSION ON)
  if(NOT NEUROSKETCH_CLI)
    set_target_properties(neurosketch_cli PROPERTIES EXCLUDE_FROM_ALL ON)
  endif()
endif()

if(NOT NEUROSKETCH_EXAMPLES)
  return()
endif()

set(CMAKE_RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/bin")
foreach(name demo dashboard own_predicate own_aggregate hot_swap)
  add_executable(${name} ${name}.cpp)
  target_link_libraries(${name} PRIVATE neurosketch::compiled)
endforeach()

add_subdirectory(dispatch)

add_subdirectory(python)
