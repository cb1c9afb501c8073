R"CL(
// Tunes a mixture on labelled queries with Adam. adam.cl comes before this.
//
// Components lie in blocks of 16, and a block holds ROWS rows of 16 floats, in the order of `Mixture`. Adam moves
// free parameters: the root of each bin's share, the slopes, the mean, and the logarithms of the weight and the
// variance. `tables` holds what queries read: the share below each line, and those numbers themselves.
//
// A step has four parts. `forward` finds each block's sums for each query of a batch. `pushes` adds them up and
// finds the loss's slope in each sum. `backward` gives the gradient of the tables, and `update` takes the step. A
// component's gradient depends on the others only through the pushes, so no two work-items write to one place.
//
// On a CPU (LANES is 16) a work-item keeps one block in its cache through `backward`, `update` and the next
// `forward`. On a GPU (LANES is 1) a work-group takes one query through `forward` and `pushes`, `backward` has a
// work-item for each component and slice of the batch, and neighbouring work-items read neighbouring floats. The host
// also defines MEASURE, and FILTERS: 1 if a column may have several ranges or no slope, and quantiles may be asked
// beside any MEASURE.

#define NO_MEASURE 0
#define MOMENTS 1
#define QUANTILES 2
#define LEAST_PACE 0.1f  // in spreads: the mean of a component with no deviation must still move
#define LISTED 256  // queries that a CPU's `backward` sifts at a time
#define GROUP 64  // the most work-items that share a query on a GPU
#define IS_QUANTILE(query) (MEASURE == QUANTILES || (FILTERS && (query).aggregate == QUANTILE))
#define MEAN_ROW(measure) (shape.weight_row + 1 + 2 * (measure))  // its variance has the next
#define GOES_ON(range) (FILTERS && (range).goes_on)
#define HAS_SLOPE(range) (MEASURE == MOMENTS && (!FILTERS || (range).slope_row != 0))
enum { COUNT, SUM, AVG, STD, QUANTILE };
enum { FREE, FREE_MEAN, FREE_VARIANCE, FREE_ARRAYS };

#if LANES == 16
typedef float16 Vector;
#else
typedef float Vector;
#endif
#define AT(block, row) (*(__global Vector*)((block) + (row) * 16))
#define INLINE static inline __attribute__((always_inline))

typedef struct {
  int sloped;  // columns
  int measures;
  int binned_columns;  // with the measure, for quantiles
  int slope_row, weight_row, rows;
  int blocks, batch, slices;
  float unseen_rows, least_density, soft_miss, negligible;
  
} Shape;

// A range in one column: the rows of the lines below its bounds, and how far past them they lie. If it
// `goes_on`, the next range is of the same column and adds to it.
typedef struct {
  ushort from, to, slope_row, goes_on;
  float past_from, past_to;
} Condition;

// For a quantile, `truth` is its level, and the true value lies at `place` among the rows of the measure's lines. A
// `side` other than 0 says that only a miss of that sign is one. For a SUM, `place` is the measure's centre in spreads,
// which each row adds beside its mean.
typedef struct {
  uint first_condition, conditions;
  float truth, weight, place, side;
  short aggregate, measure;
  float rows_power;  // the weight is multiplied by this power of 1 + the estimated rows
} Query;

INLINE Vector below(__global const float* block, int row, float past) {
  return AT(block, row) + past * (AT(block, row + 1) - AT(block, row));
}

// The gradient of `below`.
INLINE void add_below(__global float* block, int row, float past, Vector slope) {
  AT(block, row) += (1.0f - past) * slope;
  AT(block, row + 1) += past * slope;
}

// What a component's matched rows give to the second and third sums, each for a row.
INLINE void measure_terms(const Shape shape, __global const float* block, const Query query, Vector shift, Vector* mean, Vector* square) {
  if (IS_QUANTILE(query)) {
    const int row = (int)query.place;
    *mean = below(block, row, query.place - row);
    *square = AT(block, row + 1) - AT(block, row);  // the density there
  } else if (MEASURE == MOMENTS) {
    *mean = AT(block, MEAN_ROW(query.measure)) + shift;
    *square = AT(block, MEAN_ROW(query.measure) + 1) + *mean * *mean;
  } else {
    *mean = *square = 0.0f;
  }
}

INLINE float total(Vector lanes) {
#if LANES == 16
  const float8 eight = lanes.lo + lanes.hi;
  const float4 four = eight.lo + eight.hi;
  const float2 two = four.lo + four.hi;
  return two.x + two.y;
#else
  return lanes;
#endif
}

// The share of a component in a range and the `earlier` ones of its column. Adds twice the move of its mean to `shift`.
INLINE Vector share_of(__global const float* block, const Condition range, Vector* earlier, Vector* shift) {
  const Vector from = below(block, range.from, range.past_from), to = below(block, range.to, range.past_to);
  const Vector share = FILTERS ? *earlier + (to - from) : to - from;
  *earlier = GOES_ON(range) ? share : 0.0f;
  if (HAS_SLOPE(range)) *shift += AT(block, range.slope_row) * (from + to - 1.0f);
  return share;
}

INLINE float4 sums_of(const Shape shape, __global const float* block, const Query query, __global const Condition* conditions) {
  Vector rows = AT(block, shape.weight_row), shift = 0.0f, earlier = 0.0f, mean, square;
  for (uint i = 0; i < query.conditions; i++) {
    const Condition range = conditions[query.first_condition + i];
    const Vector share = share_of(block, range, &earlier, &shift);
    if (!GOES_ON(range)) rows *= share;
  }
  if (MEASURE == NO_MEASURE && !IS_QUANTILE(query)) return (float4)(total(rows), 0.0f, 0.0f, 0.0f);
  measure_terms(shape, block, query, 0.5f * shift, &mean, &square);
  const bool third = IS_QUANTILE(query) || query.aggregate == STD;
  return (float4)(total(rows), total(rows * mean), third ? total(rows * square) : 0.0f, 0.0f);
}

INLINE void add_gradient(const Shape shape, __global const float* block, const Query query, __global const Condition* conditions,
                         float4 push, __global float* gradient) {
  Vector shares[33], before[33];  // of each column, and of "has a measure"
  int factors = 0;
  Vector rows = AT(block, shape.weight_row), shift = 0.0f, earlier = 0.0f, mean, square;
  conditions += query.first_condition;
  for (uint i = 0; i < query.conditions; i++) {
    const Condition range = conditions[i];
    const Vector share = share_of(block, range, &earlier, &shift);
    if (GOES_ON(range)) continue;
    before[factors] = rows;
    shares[factors++] = share;
    rows *= share;
  }
  measure_terms(shape, block, query, 0.5f * shift, &mean, &square);
  Vector by_rows = MEASURE == NO_MEASURE && !FILTERS ? (Vector)push.x : push.x + push.y * mean + push.z * square;
  Vector by_share, by_mean = 0.0f;
  AT(gradient, shape.weight_row) += by_rows * rows;
  if (IS_QUANTILE(query)) {
    const int row = (int)query.place;
    add_below(gradient, row, query.place - row, rows * push.y);
    AT(gradient, row) -= rows * push.z;
    AT(gradient, row + 1) += rows * push.z;
  } else if (MEASURE == MOMENTS) {
    by_mean = rows * (push.y + 2.0f * push.z * mean);
    AT(gradient, MEAN_ROW(query.measure)) += by_mean;
    AT(gradient, MEAN_ROW(query.measure) + 1) += push.z * rows;
  }
  for (int i = query.conditions - 1; i >= 0; i--) {
    const Condition range = conditions[i];
    if (!GOES_ON(range)) {
      by_share = by_rows * before[--factors];
      by_rows *= shares[factors];
    }
    Vector by_middle = 0.0f;
    if (HAS_SLOPE(range)) {
      by_middle = 0.5f * by_mean * AT(block, range.slope_row);
      AT(gradient, range.slope_row) += by_mean * (below(block, range.from, range.past_from) + 0.5f * shares[factors] - 0.5f);
    }
    add_below(gradient, range.from, range.past_from, by_middle - by_share);
    add_below(gradient, range.to, range.past_to, by_middle + by_share);
  }
}

// Adds up a row's gradient over the slices, and clears it.
INLINE Vector take_gradient(const Shape shape, __global float* gradient, int row) {
  Vector sum = 0.0f;
  for (int s = 0; s < (LANES == 16 ? 1 : shape.slices); s++) {
    sum += AT(gradient, s * shape.blocks * shape.rows + row);
    AT(gradient, s * shape.blocks * shape.rows + row) = 0.0f;
  }
  return sum;
}

#define STEP(row, pace, slope) \
  ADAM(Vector, AT(free, row), AT(free + FREE_MEAN * size, row), AT(free + FREE_VARIANCE * size, row), pace, slope, rate)

// Takes a step in the shares of one column, or else in the other parameters, and writes their tables.
INLINE void update_part(const Shape shape, __global const uint* first_rows, int part, __global float* free, __global float* block,
                        __global float* gradient, float rate) {
  const int size = shape.blocks * shape.rows * 16;
  if (part == shape.binned_columns) {
    const int weight = shape.weight_row;
    STEP(weight, 1.0f, take_gradient(shape, gradient, weight))
    AT(block, weight) = exp(AT(free, weight));
    for (int m = 0; MEASURE == MOMENTS && m < shape.measures; m++) {
      const int mean = MEAN_ROW(m), variance = mean + 1;
      STEP(variance, 1.0f, take_gradient(shape, gradient, variance) * AT(block, variance))
      AT(block, variance) = exp(AT(free, variance));
      // A mean moves in units of its component's own deviation.
      const Vector pace = sqrt(AT(block, variance)) + LEAST_PACE;
      for (int c = 0; c <= shape.sloped; c++) {
        const int row = c < shape.sloped ? shape.slope_row + m * shape.sloped + c : mean;
        STEP(row, pace, take_gradient(shape, gradient, row))
        AT(block, row) = AT(free, row);
      }
    }
    return;
  }
  const int first = first_rows[part], last = first_rows[part + 1] - 1;
  // A bin's share raises every line above it, and lowers the shares of all bins in proportion.
  Vector above = 0.0f, average = 0.0f, squares = 0.0f;
  take_gradient(shape, gradient, first);
  for (int row = last; row > first; row--) {
    const Vector slope = take_gradient(shape, gradient, row);
    average += slope * AT(block, row);
    squares += AT(free, row) * AT(free, row);
    above += slope;
    AT(block, row) = above;
  }
  const Vector factor = 2.0f / squares;
  squares = 0.0f;
  for (int row = first + 1; row <= last; row++) {
    STEP(row, 1.0f, factor * AT(free, row) * (AT(block, row) - average))
    squares += AT(free, row) * AT(free, row);
    AT(block, row) = squares;
  }
  const Vector per_all = 1.0f / squares;
  for (int row = first + 1; row <= last; row++) AT(block, row) *= per_all;
}

#define ARGUMENTS                                                                                                      \
  const Shape shape, __global const uint *first_rows, __global const Query *queries, __global const Condition *conditions, \
      __global float *frees, __global float *tables, __global float *gradients, __global float4 *sums,                 \
      __global float4 *pushes, int batch, int next_batch, float rate

// The loss is the weighted absolute error of the answer. A mean that is as near as chance allows pushes less, which
// leaves less noise in the steps.
INLINE float4 push_of(const Shape shape, const Query query, float4 sum) {
  const float rows = sum.x + shape.unseen_rows, mean = sum.y / rows;
  float answer = mean, weight = query.weight;
  if (query.rows_power != 0.0f) weight *= native_exp2(query.rows_power * native_log2(fmax(rows, 0.0f) + 1.0f));
  float4 slopes = (float4)(-mean, 1.0f, 0.0f, 0.0f) / rows;
  if (IS_QUANTILE(query)) {
    // Where the matched rows are dense, a miss in the level is a small one in the value.
    const float density = sum.z / rows + shape.least_density;
    weight /= density;
    // A distribution that is flat about the level would fit every query, and place none. So a miss also pushes the
    // density up: by twice the loss's own slope, which leaves it too flat, where three times overshoots in the tails.
    slopes += 2.0f * (query.truth - mean) / (density * rows) * (float4)(-sum.z / rows, 0.0f, 1.0f, 0.0f);
  } else if (query.aggregate == STD) {
    const float square = (sum.z + shape.unseen_rows) / rows;
    answer = sqrt(fmax(square - mean * mean, 1e-6f));
    slopes = (float4)(2.0f * mean * mean - square, -2.0f * mean, 1.0f, 0.0f) / (2.0f * answer * rows);
  } else if (query.aggregate != AVG) {
    answer = query.aggregate == COUNT ? rows : sum.y + query.place * sum.x;
    slopes = query.aggregate == COUNT ? (float4)(1.0f, 0.0f, 0.0f, 0.0f) : (float4)(query.place, 1.0f, 0.0f, 0.0f);
  }
  const float miss = answer - query.truth;
  if (query.aggregate == AVG) weight *= fmin(fabs(miss) * sqrt(fmax(rows, 0.0f) + 1.0f) / shape.soft_miss, 1.0f);
  float4 push = slopes * (miss * query.side < 0.0f ? 0.0f : miss > 0.0f ? weight : -weight);
  push.w = shape.negligible * sum.x;
  return push;
}

#if LANES == 16
__kernel void find_pushes(ARGUMENTS) {
  const int q = get_global_id(0);
  if (q >= shape.batch) return;
  float4 sum = 0.0f;
  for (int b = 0; b < shape.blocks; b++) sum += sums[b * shape.batch + q];
  pushes[q] = push_of(shape, queries[batch * shape.batch + q], sum);
}

__kernel __attribute__((reqd_work_group_size(1, 1, 1))) void step_block(ARGUMENTS) {
  const int b = get_group_id(0), at = b * shape.rows * 16;
  sums += b * shape.batch;
  // A block that gives a query next to none of its rows learns nothing from it, and `push.w` holds that limit. A
  // branch for each query would be mispredicted, so those that count are listed first.
  for (int q = 0; q < shape.batch;) {
    int listed[LISTED], count = 0;
    for (int i = 0; i < LISTED && q < shape.batch; i++, q++) {
      listed[count] = q;
      count += sums[q].x > pushes[q].w;
    }
    for (int i = 0; i < count; i++)
      add_gradient(shape, tables + at, queries[batch * shape.batch + listed[i]], conditions, pushes[listed[i]], gradients + at);
  }
  for (int part = 0; part <= shape.binned_columns; part++) update_part(shape, first_rows, part, frees + at, tables + at, gradients + at, rate);
  for (int q = 0; q < shape.batch; q++) sums[q] = sums_of(shape, tables + at, queries[next_batch * shape.batch + q], conditions);
}
#else
// Where a component's first float lies.
INLINE int offset_of(const Shape shape, int component) { return component / 16 * shape.rows * 16 + component % 16; }

__kernel void backward(ARGUMENTS) {
  const int component = get_global_id(0) % (shape.blocks * 16), slice = get_global_id(0) / (shape.blocks * 16);
  if (slice >= shape.slices) return;
  const int at = offset_of(shape, component);
  for (int q = slice; q < shape.batch; q += shape.slices)
    add_gradient(shape, tables + at, queries[batch * shape.batch + q], conditions, pushes[q], gradients + slice * shape.blocks * shape.rows * 16 + at);
}

__kernel void update(ARGUMENTS) {
  const int at = offset_of(shape, get_global_id(0) % (shape.blocks * 16)), part = get_global_id(0) / (shape.blocks * 16);
  if (part <= shape.binned_columns) update_part(shape, first_rows, part, frees + at, tables + at, gradients + at, rate);
}

__kernel void forward(ARGUMENTS) {
  __local float4 parts[GROUP];
  const int item = get_local_id(0), items = get_local_size(0);
  const Query query = queries[batch * shape.batch + get_group_id(0)];
  float4 sum = 0.0f;
  for (int k = item; k < shape.blocks * 16; k += items) sum += sums_of(shape, tables + offset_of(shape, k), query, conditions);
  parts[item] = sum;
  barrier(CLK_LOCAL_MEM_FENCE);
  if (item != 0) return;
  for (int i = 1; i < items; i++) sum += parts[i];
  pushes[get_group_id(0)] = push_of(shape, query, sum);
}
#endif
)CL"
