R"CL(
// Training for GPUs. A few leaves with small batches would leave a device idle, so each leaf is trained as several
// replicas, on different samples (local SGD; Stich 2019). In `train`, a work-group takes one replica through many
// Adam steps, a slice of the batch at a time in local memory. `average` then gives all replicas their mean.
// Neighbouring work-items read neighbouring floats, and any work-group size will do.

#define EACH(i, count) for (int i = get_local_id(0); i < (count); i += get_local_size(0))

// Adds the gradient of `slice` of a leaf's `rows` samples, from `first` on. `mirrored` holds each layer's weights
// output-major, for the way back. `local_floats` has room for the slice in every layer, and for two slopes.
void add_gradient(__global const float* features, __global const float* targets, uint rows, uint first, int slice,
                  __global const int* sizes, int layers, int outputs, int parameters, float4 loss,
                  __global const float* weights, __global const float* mirrored, __global float* gradient,
                  __local float* local_floats) {
  __local float* const slopes = local_floats;
  __local float* layer = slopes + 2 * slice;

  EACH(i, slice * sizes[0])
    layer[i] = features[(size_t)((first + i / sizes[0]) % rows) * sizes[0] + i % sizes[0]];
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
    __global const float* const wanted = targets + (size_t)((first + s) % rows) * 4 + 2 * o;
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
    gradient[at + i] += sum;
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
      gradient[at + i] += sum;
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

// `mirror_of` maps a parameter to its place in `mirrors`. `gradients` starts as zeros, and is left so.
__kernel void train(__global const float* features, __global const float* targets, __global const uint* starts,
                    __global const int* sizes, int layers, int outputs, int parameters, float4 loss,
                    __global float* states, __global float* mirrors, __global const int* mirror_of, float peak,
                    int first_step, int last_step, int steps, __global float* gradients, __local float* local_floats,
                    int slice, int replicas) {
  const size_t group = get_group_id(0), leaf = group / replicas;
  const uint rows = starts[leaf + 1] - starts[leaf];
  __global float* const state = states + group * STATE_ARRAYS * parameters;
  __global float* const mirrored = mirrors + group * parameters;
  __global float* const gradient = gradients + group * parameters;
  for (int step = rows == 0 ? last_step : first_step; step < last_step; step++) {
    const uint first = batch_start(step * replicas + group % replicas, rows);
    for (int done = 0; done < BATCH; done += slice)
      add_gradient(features + (size_t)starts[leaf] * sizes[0], targets + (size_t)starts[leaf] * 4, rows, first + done,
                   slice, sizes, layers, outputs, parameters, loss, state, mirrored, gradient, local_floats);
    barrier(CLK_GLOBAL_MEM_FENCE);
    const float size = step_size(peak, step, steps);
    EACH(i, parameters) {
      ADAM(float, state[i], state[MEAN * parameters + i], state[VARIANCE * parameters + i],
           state[TRAINABLE * parameters + i], gradient[i], size)
      gradient[i] = 0.0f;
      mirrored[mirror_of[i]] = state[i];
    }
    barrier(CLK_GLOBAL_MEM_FENCE);
  }
}

// A work-item takes one weight of one leaf. Each replica keeps its own moments.
__kernel void average(int leaves, int replicas, int parameters, __global float* states, __global float* mirrors,
                      __global const int* mirror_of) {
  const size_t first = get_global_id(0) / parameters * replicas, i = get_global_id(0) % parameters;
  if (first >= (size_t)leaves * replicas) return;
  float sum = 0.0f;
  for (int r = 0; r < replicas; r++) sum += states[(first + r) * STATE_ARRAYS * parameters + i];
  for (int r = 0; r < replicas; r++)
    states[(first + r) * STATE_ARRAYS * parameters + i] = mirrors[(first + r) * parameters + mirror_of[i]] = sum / replicas;
}
)CL"
