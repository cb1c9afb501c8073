R"CL(
// Training for GPUs: two short launches a step. In `gradients`, a work-group takes a slice of one leaf's batch
// through the network in local memory. In `update`, a work-item adds up one parameter's gradient over the
// slices, in a fixed order, and takes the Adam step. Neighbouring work-items read neighbouring floats, and any
// work-group size will do.

#define EACH(i, count) for (int i = get_local_id(0); i < (count); i += get_local_size(0))

// `mirrors` holds each layer's weights output-major, for the way back. `local_floats` has room for `slice`
// samples of every layer and of two slopes.
__kernel void gradients(__global const float* features, __global const float* targets, __global const uint* starts,
                        __global const int* sizes, int layers, int outputs, int parameters, float4 loss,
                        __global const float* states, __global const float* mirrors, __global float* partials,
                        __local float* local_floats, int slice, int step) {
  const size_t leaf = get_group_id(0) / (BATCH / slice);
  // A leaf without samples reads the row at its start, which exists, and `update` ignores the result.
  const uint rows = max(starts[leaf + 1] - starts[leaf], 1u);
  const uint first = batch_start(step, rows) + get_group_id(0) % (BATCH / slice) * slice;
  __global const float* const weights = states + leaf * STATE_ARRAYS * parameters;
  __global const float* const mirrored = mirrors + leaf * parameters;
  __global float* const gradient = partials + get_group_id(0) * parameters;
  __local float* const slopes = local_floats;
  __local float* layer = slopes + 2 * slice;

  EACH(i, slice * sizes[0])
    layer[i] = features[(size_t)(starts[leaf] + (first + i / sizes[0]) % rows) * sizes[0] + i % sizes[0]];
  barrier(CLK_LOCAL_MEM_FENCE);

  int at = 0;
  for (int l = 0; l < layers; l++) {
    const int in = sizes[l], out = sizes[l + 1];
    EACH(i, slice * out) {
      float sum = weights[at + in * out + i % out];
      for (int k = 0; k < in; k++) sum += layer[i / out * in + k] * weights[at + k * out + i % out];
      layer[slice * in + i] = sum > 0.0f ? sum : 0.0f;
    }
    barrier(CLK_LOCAL_MEM_FENCE);
    layer += slice * in;
    at += (in + 1) * out;
  }

  const int units = sizes[layers];
  EACH(i, slice * outputs) {
    const int s = i % slice, o = i / slice;
    __global const float* const wanted = targets + (size_t)(starts[leaf] + (first + s) % rows) * 4 + 2 * o;
    float miss = weights[parameters - 16 + o] - wanted[0];
    for (int j = 0; j < units; j++) miss += layer[s * units + j] * weights[at + o * units + j];
    slopes[i] = LOSS_SLOPE(float, miss, o == 0 ? loss.x : loss.y) * wanted[1];
  }
  barrier(CLK_LOCAL_MEM_FENCE);
  EACH(i, outputs * units + 16) {
    const int bias = i - outputs * units;
    float sum = 0.0f;
    for (int s = 0; s < slice && bias < outputs; s++)
      sum += bias >= 0 ? slopes[bias * slice + s] : slopes[i / units * slice + s] * layer[s * units + i % units];
    gradient[at + i] = sum;
  }
  barrier(CLK_LOCAL_MEM_FENCE);
  // From here on, a layer's deltas replace its activations.
  EACH(i, slice * units) {
    float sum = 0.0f;
    for (int o = 0; o < outputs; o++) sum += slopes[o * slice + i / units] * weights[at + o * units + i % units];
    layer[i] = layer[i] > 0.0f ? sum : 0.0f;
  }
  barrier(CLK_LOCAL_MEM_FENCE);

  for (int l = layers - 1; l >= 0; l--) {
    const int in = sizes[l], out = sizes[l + 1];
    __local const float* const deltas = layer;
    layer -= slice * in;
    at -= (in + 1) * out;
    EACH(i, (in + 1) * out) {
      float sum = 0.0f;
      for (int s = 0; s < slice; s++) sum += deltas[s * out + i % out] * (i / out < in ? layer[s * in + i / out] : 1.0f);
      gradient[at + i] = sum;
    }
    barrier(CLK_LOCAL_MEM_FENCE);
    EACH(i, l > 0 ? slice * in : 0) {
      float sum = loss.z;
      for (int j = 0; j < out; j++) sum += deltas[i / in * out + j] * mirrored[at + j * in + i % in];
      layer[i] = layer[i] > 0.0f ? sum : 0.0f;
    }
    barrier(CLK_LOCAL_MEM_FENCE);
  }
}

// `mirror_of` maps a parameter to its place in `mirrors`.
__kernel void update(__global const uint* starts, int leaves, int parameters, __global float* states,
                     __global float* mirrors, __global const int* mirror_of, __global const float* partials,
                     int slices, float peak, int step, int steps) {
  const size_t leaf = get_global_id(0) / parameters, i = get_global_id(0) % parameters;
  if (leaf >= leaves || starts[leaf + 1] == starts[leaf]) return;
  float sum = 0.0f;
  for (int s = 0; s < slices; s++) sum += partials[(leaf * slices + s) * parameters + i];
  __global float* const state = states + leaf * STATE_ARRAYS * parameters + i;
  ADAM(float, state[0], state[MEAN * parameters], state[VARIANCE * parameters], state[TRAINABLE * parameters], sum,
       step_size(peak, step, steps))
  mirrors[leaf * parameters + mirror_of[i]] = state[0];
}
)CL"
