// Loaded before the OpenCL loader, it makes the first device a GPU with the fault that FAULT names.
#define CL_TARGET_OPENCL_VERSION 120
#include <CL/cl.h>
#include <dlfcn.h>

#include <cstdlib>
#include <cstring>
#include <string_view>

#define REAL(name) reinterpret_cast<decltype(&(name))>(dlsym(RTLD_NEXT, #name))

namespace {

cl_device_id first_device = nullptr;

bool has(std::string_view fault, cl_device_id device) {
  const char* const named = std::getenv("FAULT");
  return device == first_device && named != nullptr && fault == named;
}

cl_device_id device_of(cl_command_queue queue) {
  cl_device_id device = nullptr;
  clGetCommandQueueInfo(queue, CL_QUEUE_DEVICE, sizeof(cl_device_id), &device, nullptr);
  return device;
}

}  // namespace

cl_int clGetDeviceInfo(cl_device_id device, cl_device_info what, size_t size, void* value, size_t* filled) {
  if (first_device == nullptr) first_device = device;
  const auto give = [&](const auto& made_up) {
    if (value != nullptr) std::memcpy(value, &made_up, sizeof(made_up));
    if (filled != nullptr) *filled = sizeof(made_up);
    return CL_SUCCESS;
  };
  if (device == first_device && what == CL_DEVICE_TYPE) return give(cl_device_type{CL_DEVICE_TYPE_GPU});
  if (device == first_device && what == CL_DEVICE_NAME) return give("Faulty GPU");
  if (has("old", device) && what == CL_DEVICE_OPENCL_C_VERSION) return give("OpenCL C 1.1 Mesa");
  return REAL(clGetDeviceInfo)(device, what, size, value, filled);
}

cl_command_queue clCreateCommandQueue(cl_context context, cl_device_id device,
                                      cl_command_queue_properties properties, cl_int* error) {
  if (!has("queue", device)) return REAL(clCreateCommandQueue)(context, device, properties, error);
  *error = CL_OUT_OF_RESOURCES;
  return nullptr;
}

cl_int clBuildProgram(cl_program program, cl_uint count, const cl_device_id* devices, const char* options,
                      void(CL_CALLBACK* notify)(cl_program, void*), void* data) {
  cl_device_id device = nullptr;
  clGetProgramInfo(program, CL_PROGRAM_DEVICES, sizeof(cl_device_id), &device, nullptr);
  return REAL(clBuildProgram)(program, count, devices, has("compiler", device) ? "-D__kernel=?" : options,
                              notify, data);
}

/// With "late-nan" it passes its check, which is the first reading of more than a few bytes.
cl_int clEnqueueReadBuffer(cl_command_queue queue, cl_mem buffer, cl_bool blocking, size_t offset,
                           size_t size, void* to, cl_uint count, const cl_event* awaited, cl_event* event) {
  static int readings = 0;
  const cl_int status =
      REAL(clEnqueueReadBuffer)(queue, buffer, blocking, offset, size, to, count, awaited, event);
  if (size > 8 && (has("nan", device_of(queue)) || (has("late-nan", device_of(queue)) && ++readings > 1)))
    std::memset(to, 0xFF, size);
  return status;
}
