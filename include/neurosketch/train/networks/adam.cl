R"CL(
// What both shapes of the training kernel share (the paper's Model Training).
//
// A network's parameters are one array. Each hidden layer is its weights, input-major, then its biases; the
// head is a weight for each output and unit, then 16 floats that start with the outputs' biases. `sizes`
// holds the padded width of the input and of each hidden layer. A leaf's state is four such arrays.
// A sample has a target and a weight for each of two outputs. `loss` holds their levels, then
// the slope that every activation of a hidden layer but the last adds to the mean loss.

#define BATCH 128
enum { WEIGHTS, MEAN, VARIANCE, TRAINABLE, STATE_ARRAYS };

// The row where a step's batch starts. Samples are shuffled once, and each pass starts at another offset.
uint batch_start(uint step, uint rows) {
  const ulong seen = (ulong)step * BATCH;
  return (uint)((seen + seen / rows * 37) % rows);
}

// A linear warm-up and decay, times Adam's bias correction.
float step_size(float peak, int step, int steps) {
  const float count = step + 1.0f;
  return peak * fmin(count / (0.02f * steps + 1.0f), 1.0f) * (1.0f - (float)step / steps) *
         sqrt(1.0f - pow(0.99f, count)) / (1.0f - pow(0.9f, count));
}

// The slope of the mean loss: squared if `level` is negative, else the pinball loss, which at 0.5 is L1.
#define LOSS_SLOPE(Type, miss, level) \
  (((level) < 0.0f ? (miss) : (miss) > 0.0f ? (Type)(1.0f - (level)) : (Type)(-(level))) * (2.0f / BATCH))

// The floors keep the moments of dead units out of denormals, which are slow.
#define ADAM(Type, weight, mean, variance, trainable, gradient, size)     \
  {                                                                       \
    const Type g = (gradient);                                            \
    const Type m = 0.9f * (mean) + 0.1f * g + 1e-20f;                     \
    const Type v = 0.99f * (variance) + 0.01f * g * g + 1e-16f;           \
    (mean) = m;                                                           \
    (variance) = v;                                                       \
    (weight) -= (size) * (trainable) * m * native_rsqrt(v);               \
  }
)CL"
