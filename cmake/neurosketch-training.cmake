# Defines neurosketch::neurosketch where Boost and OpenCL are found, in this checkout and in an installed
# package alike. A project that only serves needs neither.
find_package(Boost 1.74 QUIET CONFIG)
find_package(OpenCL QUIET)
find_package(Threads QUIET)
if(Boost_FOUND AND OpenCL_FOUND AND Threads_FOUND AND NOT TARGET neurosketch::neurosketch)
  add_library(neurosketch_training INTERFACE)
  add_library(neurosketch::neurosketch ALIAS neurosketch_training)
  target_link_libraries(neurosketch_training INTERFACE
    neurosketch::sketch Boost::headers OpenCL::OpenCL Threads::Threads)
endif()
