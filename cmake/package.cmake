# Install rules, the CMake and pkg-config descriptions, and CPack.
include(CMakePackageConfigHelpers)
set(config_folder "${CMAKE_INSTALL_DATADIR}/cmake/neurosketch")

install(DIRECTORY include/neurosketch DESTINATION "${CMAKE_INSTALL_INCLUDEDIR}")
install(FILES LICENSE README.md DESTINATION "${CMAKE_INSTALL_DOCDIR}")
install(DIRECTORY docs DESTINATION "${CMAKE_INSTALL_DOCDIR}")
install(TARGETS neurosketch_sketch EXPORT neurosketch-targets)
if(NEUROSKETCH_CLI)
  install(TARGETS neurosketch_cli EXPORT neurosketch-targets)
endif()
install(EXPORT neurosketch-targets NAMESPACE neurosketch:: DESTINATION "${config_folder}")
write_basic_package_version_file(neurosketch-config-version.cmake COMPATIBILITY AnyNewerVersion ARCH_INDEPENDENT)
install(FILES cmake/neurosketch-config.cmake cmake/neurosketch-training.cmake cmake/neurosketch-add-sketch.cmake
              cmake/neurosketch-publish.cmake cmake/neurosketch-xsimd.cmake
              "${PROJECT_BINARY_DIR}/neurosketch-config-version.cmake"
        DESTINATION "${config_folder}")

function(neurosketch_install_pc pc_name pc_part pc_requires pc_libs)
  file(RELATIVE_PATH pc_to_prefix "${CMAKE_INSTALL_FULL_DATADIR}/pkgconfig" "${CMAKE_INSTALL_PREFIX}")
  configure_file(cmake/neurosketch.pc.in ${pc_name}.pc @ONLY)
  install(FILES "${PROJECT_BINARY_DIR}/${pc_name}.pc" DESTINATION "${CMAKE_INSTALL_DATADIR}/pkgconfig")
endfunction()
neurosketch_install_pc(neurosketch-sketch "serving" "xsimd" "")
neurosketch_install_pc(neurosketch "training and serving" "xsimd OpenCL" "-pthread")

set(CPACK_GENERATOR TGZ DEB)
set(CPACK_PACKAGE_CONTACT "The NeuroSketch authors")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION libdevel)
set(CPACK_DEBIAN_PACKAGE_DEPENDS "libxsimd-dev")
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ${NEUROSKETCH_CLI})
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS "libboost-dev, ocl-icd-opencl-dev, pocl-opencl-icd | opencl-icd")
include(CPack)
