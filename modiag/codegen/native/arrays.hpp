// NumPy's arrays, as far as the runtime's loops use them. Views share their memory, and nothing is checked.
// No header of the C++ library is included, since reading one takes longer than all the rest.
#include <stdlib.h>

typedef long long integer;

struct Slice {
    integer start, stop;
    integer length(integer size) const { return stop < size ? stop - start : start < size ? size - start : 0; }
};

// Counts the arrays that use it. Python's own arrays have none.
class Memory {
    integer *users;
    __attribute__((noinline)) void leave() { if (users && !--*users) free(users); }

public:
    Memory() : users(0) {}
    __attribute__((noinline)) explicit Memory(integer count) : users((integer *)malloc(8 * count + 16)) {
        if (!users) abort();
        *users = 1;
    }
    Memory(const Memory &other) : users(other.users) { if (users) ++*users; }
    Memory &operator=(const Memory &other) {
        if (other.users) ++*other.users;
        leave();
        users = other.users;
        return *this;
    }
    ~Memory() { leave(); }
    double *data() const { return (double *)(users + 2); }
};

struct Shape {
    integer item0, item1;
    integer operator()(integer axis) const { return axis ? item1 : item0; }
};

// Only a variable may be assigned an array, so that `a[:n] = b` is refused rather than lost.
#define ASSIGNABLE(Type) Type &operator=(const Type &) & = default;

template <class T> struct Column {
    T *data; integer rows, step; Memory memory;
    ASSIGNABLE(Column)
    T &operator()(integer i) const { return data[i * step]; }
};

template <class T> struct Vector {
    T *data; integer rows; Memory memory;
    ASSIGNABLE(Vector)
    T &operator()(integer i) const { return data[i]; }
    Vector operator()(Slice s) const { return {data + s.start, s.length(rows), memory}; }
    T *begin() const { return data; }
    T *end() const { return data + rows; }
};

template <class T> struct Matrix {
    T *data; integer rows, columns, step; Memory memory;
    ASSIGNABLE(Matrix)
    T &operator()(integer i, integer j) const { return data[i * step + j]; }
    Vector<T> operator()(integer i) const { return {data + i * step, columns, memory}; }
    Column<T> operator()(Slice s, integer j) const { return {data + s.start * step + j, s.length(rows), step, memory}; }
    Matrix operator()(Slice s) const { return {data + s.start * step, s.length(rows), columns, step, memory}; }
    Matrix operator()(Slice s, Slice t) const {
        return {data + s.start * step + t.start, s.length(rows), t.length(columns), step, memory};
    }
};

template <class T> struct Stack {
    T *data; integer rows, height, width;
    T &operator()(integer k, integer i, integer j) const { return data[(k * height + i) * width + j]; }
    Matrix<T> operator()(integer k) const { return {data + k * height * width, height, width, width, {}}; }
};

typedef Vector<double> V;
typedef Matrix<double> M;
#define APART __attribute__((noinline)) static

APART V np_empty(integer n) { Memory memory(n); return {memory.data(), n, memory}; }
APART M np_empty(integer n, integer m) { Memory memory(n * m); return {memory.data(), n, m, m, memory}; }
APART void fill(const V &a, double value) { for (double &x : a) x = value; }
APART V np_zeros(integer n) { V a = np_empty(n); __builtin_memset(a.data, 0, 8 * n); return a; }
APART M np_zeros(integer n, integer m) { M a = np_empty(n, m); __builtin_memset(a.data, 0, 8 * n * m); return a; }
APART V np_ones(integer n) { V a = np_empty(n); fill(a, 1.0); return a; }
APART M np_eye(integer n) { M a = np_zeros(n, n); for (integer i = 0; i < n; i++) a(i, i) = 1.0; return a; }
inline M np_empty(Shape shape) { return np_empty(shape.item0, shape.item1); }

template <class A> integer len(const A &a) { return a.rows; }
inline Shape shape(const M &a) { return {a.rows, a.columns}; }
APART V copy(const V &a) { V b = np_empty(a.rows); __builtin_memcpy(b.data, a.data, 8 * a.rows); return b; }
APART M copy(const M &a) {
    M b = np_empty(a.rows, a.columns);
    for (integer i = 0; i < a.rows; i++) __builtin_memcpy(&b(i, 0), &a(i, 0), 8 * a.columns);
    return b;
}
APART V ravel(const M &a) {
    return a.step == a.columns ? V{a.data, a.rows * a.columns, a.memory} : ravel(copy(a));
}
// Unlike NumPy's, it is a copy.
APART M T(const M &a) {
    M b = np_empty(a.columns, a.rows);
    for (integer i = 0; i < a.rows; i++) for (integer j = 0; j < a.columns; j++) b(j, i) = a(i, j);
    return b;
}

#define ELEMENTWISE(head, value) \
    APART V head { V c = np_empty(a.rows); for (integer i = 0; i < a.rows; i++) c(i) = value; return c; }
ELEMENTWISE(operator+(const V &a, const V &b), a(i) + b(i))
ELEMENTWISE(operator-(const V &a, const V &b), a(i) - b(i))
ELEMENTWISE(operator*(double factor, const V &a), factor * a(i))
ELEMENTWISE(operator/(const V &a, double divisor), a(i) / divisor)

// Four numbers at a time. Wider registers are used where the processor has them, with the same result.
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define WIDE __attribute__((target_clones("avx2", "default"))) static
#else
#define WIDE APART
#endif
typedef double Four __attribute__((vector_size(32), aligned(8), may_alias));
#define FOUR(number) (*(Four *)&(number))

// found = row · b. The filter's matrices are mostly zeros, so those are passed over.
// Where the columns are no multiple of the width, the last group overlaps the one before.
WIDE void put_product(double *found, const double *row, const M &b) {
    const integer count = b.columns;
    const double **others = (const double **)__builtin_alloca(8 * b.rows + 8);
    double *factors = (double *)__builtin_alloca(8 * b.rows + 8);
    integer held = 0, j = 0;
    for (integer k = 0; k < b.rows; k++) factors[held] = row[k], others[held] = &b(k, 0), held += row[k] != 0.0;
    for (; count >= 12 && j + 4 < count; j += 12) {
        if (j + 12 > count) j = count - 12;
        Four p = {}, q = {}, r = {};
        for (integer k = 0; k < held; k++) {
            const double factor = factors[k], *other = others[k] + j;
            p += factor * FOUR(other[0]), q += factor * FOUR(other[4]), r += factor * FOUR(other[8]);
        }
        FOUR(found[j]) = p, FOUR(found[j + 4]) = q, FOUR(found[j + 8]) = r;
    }
    for (; count >= 4 && j < count; j += 4) {
        if (j + 4 > count) j = count - 4;
        Four p = {};
        for (integer k = 0; k < held; k++) p += factors[k] * FOUR(others[k][j]);
        FOUR(found[j]) = p;
    }
    for (; j < count; j++) {
        found[j] = 0.0;
        for (integer k = 0; k < held; k++) found[j] += factors[k] * others[k][j];
    }
}
APART double product(const V &a, const V &b) {
    double total = 0.0;
    for (integer k = 0; k < a.rows; k++) total += a(k) * b(k);
    return total;
}
APART V product(const V &a, const M &b) { V c = np_empty(b.columns); put_product(c.data, a.data, b); return c; }
APART V product(const M &a, const V &b) {
    V c = np_zeros(a.rows);
    for (integer k = 0; k < b.rows; k++)
        if (const double factor = b(k)) for (integer i = 0; i < a.rows; i++) c(i) += a(i, k) * factor;
    return c;
}
APART M product(const M &a, const M &b) {
    M c = np_empty(a.rows, b.columns);
    for (integer i = 0; i < a.rows; i++) put_product(&c(i, 0), &a(i, 0), b);
    return c;
}

// As in runtime/kalman.py.
WIDE void add_outer(const M &matrix, double share, const V &column, const V &row) {
    const integer count = row.rows;
    const double *other = row.data;
    for (integer i = 0; i < column.rows; i++)
        if (const double factor = share * column(i)) {
            double *found = &matrix(i, 0);
            integer j = 0;
            for (; j + 4 <= count; j += 4) FOUR(found[j]) += factor * FOUR(other[j]);
            for (; j < count; j++) found[j] += factor * other[j];
        }
}
WIDE void put_combined(double *found, double a, const double *first, double b, const double *second, integer count) {
    integer j = 0;
    for (; j + 4 <= count; j += 4) FOUR(found[j]) = a * FOUR(first[j]) + b * FOUR(second[j]);
    for (; j < count; j++) found[j] = a * first[j] + b * second[j];
}
APART M combined(double a, const M &first, double b, const M &second) {
    M c = np_empty(first.rows, first.columns);
    put_combined(c.data, a, ravel(first).data, b, ravel(second).data, c.rows * c.columns);
    return c;
}
APART void put(const V &target, const V &source) {
    __builtin_memmove(target.data, source.data, 8 * (target.rows < source.rows ? target.rows : source.rows));
}
APART void put(const Column<double> &target, const V &source) {
    for (integer k = 0; k < target.rows && k < source.rows; k++) target(k) = source(k);
}
APART void put(const Column<double> &target, const Column<double> &source) {
    for (integer k = 0; k < target.rows && k < source.rows; k++) target(k) = source(k);
}

template <class A, class B> auto least(A a, B b) -> decltype(a + b) { return b < a ? b : a; }
template <class A, class B> auto most(A a, B b) -> decltype(a + b) { return b > a ? b : a; }
template <class A, class B, class C> auto most(A a, B b, C c) { return most(most(a, b), c); }
inline double magnitude(double x) { return __builtin_fabs(x); }
inline integer magnitude(integer x) { return x < 0 ? -x : x; }
// In Python, `and` and `or` of numbers give a number.
inline bool truth(bool value) { return value; }
template <class A> bool truth(A) = delete;

// A tuple that is looped over or indexed.
template <class T, int count> struct Items {
    T items[count];
    const T &operator()(integer i) const { return items[i]; }
    const T *begin() const { return items; }
    const T *end() const { return items + count; }
};
template <class T, class... Rest> Items<T, 1 + sizeof...(Rest)> items(T first, Rest... rest) { return {{first, rest...}}; }

// A C function of doubles and their arrays, whose sizes it knows.
inline double passed(double value) { return value; }
template <class A> auto passed(const A &a) -> decltype(a.data) { return a.data; }
struct Function {
    void *address;
    template <class... A> integer operator()(const A &...a) const {
        return ((integer(*)(decltype(passed(a))...))address)(passed(a)...);
    }
};

// The arguments come as a row of these.
union Word { integer whole; double real; void *address; };
