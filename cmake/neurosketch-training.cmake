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
  endforeach()
  neurosketch_publish(compiled neurosketch_trainer)
  target_link_libraries(neurosketch_trainer PUBLIC neurosketch::neurosketch)
  target_compile_definitions(neurosketch_trainer PUBLIC NEUROSKETCH_SEPARATE_COMPILATION)
  # Without fused products, a row exactly on a shape's edge is judged as plain arithmetic would.
  target_compile_options(neurosketch_trainer PRIVATE -ffp-contract=off -fno-math-errno)
  set_target_properties(neurosketch_trainer PROPERTIES POSITION_INDEPENDENT_CODE ON)
endif()
