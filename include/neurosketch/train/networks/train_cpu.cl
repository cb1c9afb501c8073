R"CL(
// Training for CPU devices: one work-item takes one leaf through many Adam steps, in register tiles.
//
// Layer sizes are arguments, so one build serves every shape. The host defines LANES (the vector width),
// ROWS (of a tile) and PITCH (the floats between two samples' activations: an odd number of cache lines, so
// that a column spreads over all cache sets).

#define PASTE(a, b) a##b
#define WIDE(type, lanes) PASTE(type, lanes)
typedef WIDE(float, LANES) Vector;
#define AT(pointer) (*(__global Vector*)(pointer))
#define INLINE static inline __attribute__((always_inline))
#define SLICE 64  // the samples that go through the network together, few enough for the first-level cache

enum Product { FORWARD, BACKWARD, GRADIENT };

// `rows` by `vectors` outputs of c = a * b. `extra` is the biases going forward, and the activations going back.
// Loops have constant bounds and test their limits, because they are unrolled before those limits are known.
#define EACH_SUM(r, v) \
  _Pragma("unroll") for (int r = 0; r < ROWS; r++) _Pragma("unroll") for (int v = 0; v < 4; v++) if (r < rows && v < vectors)

INLINE void tile(const enum Product product, const int rows, const int vectors, int depth, __global const float* a,
                 __global const float* b, int b_pitch, __global float* c, int c_pitch, __global const float* extra,
                 float penalty) {
  const int across = product == GRADIENT ? 1 : PITCH, along = product == GRADIENT ? PITCH : 1;
  Vector sum[ROWS][4];
  EACH_SUM(r, v)
    sum[r][v] = product == FORWARD ? AT(extra + v * LANES) : product == GRADIENT ? AT(c + r * c_pitch + v * LANES) : (Vector)penalty;
#pragma nounroll
  for (__global const float* const end = a + depth * along; a != end; a += 4 * along) {
#pragma unroll
    for (int u = 0; u < 4; u++, b += b_pitch) {
      EACH_SUM(r, v) sum[r][v] += a[r * across + u * along] * AT(b + v * LANES);
    }
  }
  EACH_SUM(r, v) {
    const Vector gate = product == BACKWARD ? AT(extra + r * PITCH + v * LANES) : sum[r][v];
    AT(c + r * c_pitch + v * LANES) = product == GRADIENT ? sum[r][v] : gate > 0.0f ? sum[r][v] : (Vector)0.0f;
  }
}

// One column of tiles.
INLINE void tiles(const enum Product product, const int tile_rows, const int vectors, int rows, int columns, int depth,
                  __global const float* a, __global const float* b, __global float* c, __global const float* extra, float penalty) {
  const int b_pitch = product == GRADIENT ? PITCH : columns, c_pitch = product == GRADIENT ? columns : PITCH;
#pragma nounroll
  for (int row = 0; row < rows; row += tile_rows)
    tile(product, tile_rows, vectors, depth, a + row * (product == GRADIENT ? 1 : PITCH), b, b_pitch, c + row * c_pitch,
         c_pitch, extra + (product == BACKWARD ? row * PITCH : 0), penalty);
}

INLINE void multiply(const enum Product product, int rows, int columns, int depth, __global const float* a,
                     __global const float* b, __global float* c, __global const float* extra, float penalty) {
#define TILES(tile_rows, vectors) \
  (tiles(product, tile_rows, vectors, rows, columns, depth, a, b + column, c + column, extra + column, penalty), vectors * LANES)
  for (int column = 0; column < columns;) {
    const int left = (columns - column) / LANES;
#if ROWS == 8
    column += left >= 4 ? TILES(4, 4) : left == 3 ? TILES(8, 3) : left == 2 ? TILES(8, 2) : TILES(8, 1);
#else
    column += left == 1 ? TILES(4, 1) : left == 2 || left == 4 ? TILES(4, 2) : TILES(4, 3);
#endif
  }
}

#define EVENS(a, b) (Vector)((a).even, (b).even)
#define ODDS(a, b) (Vector)((a).odd, (b).odd)

// Dealing a square block into its even and odd columns log2(LANES) times transposes it.
INLINE void transpose(int rows, int columns, __global const float* from, __global float* to) {
  for (int row = 0; row < rows; row += LANES)
    for (int column = 0; column < columns; column += LANES) {
      Vector block[LANES], dealt[LANES];
#pragma unroll
      for (int i = 0; i < LANES; i++) block[i] = AT(from + (row + i) * columns + column);
#pragma unroll
      for (int round = 1; round < LANES; round *= 2) {
#pragma unroll
        for (int i = 0; i < LANES / 2; i++) {
          dealt[i] = EVENS(block[2 * i], block[2 * i + 1]);
          dealt[LANES / 2 + i] = ODDS(block[2 * i], block[2 * i + 1]);
        }
#pragma unroll
        for (int i = 0; i < LANES; i++) block[i] = dealt[i];
      }
#pragma unroll
      for (int i = 0; i < LANES; i++) AT(to + (column + i) * rows + row) = block[i];
    }
}

// One output for a slice: the loss's slope for each sample, and the gradient of the output's own parameters.
INLINE void head_slopes(int units, __global const float* last, __global const float* weights, float bias,
                        __global const float* wanted, float level, __global float* slopes, __global float* gradient,
                        __global float* bias_gradient) {
  for (int s = 0; s < SLICE; s += LANES) {
    Vector sum[LANES];
#pragma unroll
    for (int i = 0; i < LANES; i++) sum[i] = 0.0f;
    for (int j = 0; j < units; j += LANES)
#pragma unroll
      for (int i = 0; i < LANES; i++) sum[i] += AT(last + (s + i) * PITCH + j) * AT(weights + j);
#pragma unroll
    for (int size = LANES / 2; size > 0; size /= 2)
#pragma unroll
      for (int i = 0; i < size; i++) sum[i] = EVENS(sum[2 * i], sum[2 * i + 1]) + ODDS(sum[2 * i], sum[2 * i + 1]);
    const Vector miss = sum[0] + bias - AT(wanted + s);
    AT(slopes + s) = LOSS_SLOPE(Vector, miss, level) * AT(wanted + SLICE + s);
  }
  for (int j = 0; j < units; j += LANES) {
    Vector sum[4] = {AT(gradient + j), 0.0f, 0.0f, 0.0f};
    for (int s = 0; s < SLICE; s += 4)
#pragma unroll
      for (int i = 0; i < 4; i++) sum[i] += slopes[s + i] * AT(last + (s + i) * PITCH + j);
    AT(gradient + j) = (sum[0] + sum[1]) + (sum[2] + sum[3]);
  }
  float4 total = 0.0f;
  for (int s = 0; s < SLICE; s += 4) total += *(__global float4*)(slopes + s);
  *bias_gradient += (total.x + total.y) + (total.z + total.w);
}

INLINE void add_column_sums(int columns, __global const float* deltas, __global float* to) {
  for (int j = 0; j < columns; j += LANES) {
    Vector sum[4] = {AT(to + j), 0.0f, 0.0f, 0.0f};
    for (int s = 0; s < SLICE; s += 4)
#pragma unroll
      for (int i = 0; i < 4; i++) sum[i] += AT(deltas + (s + i) * PITCH + j);
    AT(to + j) = (sum[0] + sum[1]) + (sum[2] + sum[3]);
  }
}

__kernel __attribute__((reqd_work_group_size(1, 1, 1))) void train(
    __global const float* features, __global const float* targets, __global const uint* starts,
    __global const int* sizes, int layers, int outputs, int parameters, float4 loss, __global float* states,
    __global float* scratches, int scratch_size, float peak, int first_step, int last_step, int steps) {
  const size_t leaf = get_group_id(0);
  const uint rows = starts[leaf + 1] - starts[leaf];
  if (rows == 0) return;
  const int inputs = sizes[0], units = sizes[layers];
  features += (size_t)starts[leaf] * inputs;
  targets += (size_t)starts[leaf] * 4;
  __global float* const weights = states + leaf * STATE_ARRAYS * parameters;
  __global float* const gradient = scratches + leaf * scratch_size;
  __global float* const mirrored = gradient + parameters;
  __global float* const wanted = mirrored + parameters;
  __global float* const slopes = wanted + 4 * SLICE;
  // Each layer's activations, which its deltas replace on the way back.
  __global float* const activations = slopes + 2 * SLICE;
  __global float* const last = activations + layers * SLICE * PITCH;
  const int head = parameters - 16 - outputs * units;

  for (int step = first_step; step < last_step; step++) {
    for (int i = 0; i < parameters; i += LANES) AT(gradient + i) = 0.0f;
    for (int l = 1, at = (inputs + 1) * sizes[1]; l < layers; at += (sizes[l] + 1) * sizes[l + 1], l++)
      transpose(sizes[l], sizes[l + 1], weights + at, mirrored + at);

    uint row = batch_start(step, rows);
    for (int slice = 0; slice < BATCH / SLICE; slice++) {
      for (int s = 0; s < SLICE; s++, row = row + 1 == rows ? 0 : row + 1) {
        for (int i = 0; i < inputs; i += 8)
          *(__global float8*)(activations + s * PITCH + i) = *(__global const float8*)(features + (size_t)row * inputs + i);
#pragma unroll
        for (int i = 0; i < 4; i++) wanted[i * SLICE + s] = targets[(size_t)row * 4 + i];
      }
      int at = 0;
      for (int l = 0; l < layers; at += (sizes[l] + 1) * sizes[l + 1], l++)
        multiply(FORWARD, SLICE, sizes[l + 1], sizes[l], activations + l * SLICE * PITCH, weights + at,
                 activations + (l + 1) * SLICE * PITCH, weights + at + sizes[l] * sizes[l + 1], 0.0f);

      for (int o = 0; o < outputs; o++)
        head_slopes(units, last, weights + head + o * units, weights[parameters - 16 + o], wanted + 2 * o * SLICE,
                    o == 0 ? loss.x : loss.y, slopes + o * SLICE, gradient + head + o * units,
                    gradient + parameters - 16 + o);
      for (int j = 0; j < units; j += LANES) {
        const Vector one = AT(weights + head + j), other = AT(weights + head + (outputs - 1) * units + j);
        for (int s = 0; s < SLICE; s++) {
          const Vector delta = outputs == 1 ? slopes[s] * one : slopes[s] * one + slopes[SLICE + s] * other;
          AT(last + s * PITCH + j) = AT(last + s * PITCH + j) > 0.0f ? delta : (Vector)0.0f;
        }
      }

      for (int l = layers - 1; l >= 0; l--) {
        at -= (sizes[l] + 1) * sizes[l + 1];
        __global float* const below = activations + l * SLICE * PITCH;
        __global const float* const deltas = below + SLICE * PITCH;
        multiply(GRADIENT, sizes[l], sizes[l + 1], SLICE, below, deltas, gradient + at, deltas, 0.0f);
        add_column_sums(sizes[l + 1], deltas, gradient + at + sizes[l] * sizes[l + 1]);
        if (l > 0) multiply(BACKWARD, SLICE, sizes[l], sizes[l + 1], deltas, mirrored + at, below, below, loss.z);
      }
    }

    const float size = step_size(peak, step, steps);
    for (int i = 0; i < parameters; i += LANES)
      ADAM(Vector, AT(weights + i), AT(weights + MEAN * parameters + i), AT(weights + VARIANCE * parameters + i),
           AT(weights + TRAINABLE * parameters + i), AT(gradient + i), size)
  }
}
)CL"
