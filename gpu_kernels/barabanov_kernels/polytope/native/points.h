// Points stored so that one functional can be applied to many of them at once.
#pragma once

#include <cstddef>
#include <cstring>
#include <vector>

// Each lane does the same operations in the same order, so all variants give the same bits.
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
#define WIDE __attribute__((target_clones("avx2", "default"), flatten))
#else
#define WIDE
#endif

// Left to themselves, compilers vectorise the wrong loop of Points::apply.
#ifdef __GNUC__
typedef double Quad __attribute__((vector_size(32)));
#else
typedef double Quad;
#endif
constexpr int quad = sizeof(Quad) / sizeof(double);

// The hull whose gauge is measured. The codes are those of Hull in hulls.py.
enum class Hull { real = 0, complex = 1, cone = 2 };

inline double dot(const double* x, const double* y, int count) {
    double even = 0, odd = 0;
    for (int k = 0; k + 1 < count; k += 2) {
        even += x[k] * y[k];
        odd += x[k + 1] * y[k + 1];
    }
    return even + odd + (count % 2 ? x[count - 1] * y[count - 1] : 0);
}

inline void add_multiple(double* __restrict y, double factor, const double* __restrict x, int count) {
    for (int k = 0; k < count; ++k) y[k] += factor * x[k];
}

// A complex point holds its real parts, then its imaginary parts.
class Points {
  public:
    static constexpr int lanes = 16;

    Points(Hull hull, int dimension) : hull_(hull), dimension_(dimension) {}

    int size() const { return count_; }
    void clear() { count_ = 0; }

    void append(const double* point) {
        const std::size_t needed = std::size_t(count_ / lanes + 1) * lanes * dimension_;
        if (blocks_.size() < needed) blocks_.resize(needed);
        set(count_++, point);
    }

    void set(int index, const double* point) {
        double* first = &blocks_[std::size_t(index / lanes) * lanes * dimension_ + index % lanes];
        for (int k = 0; k < dimension_; ++k) first[k * lanes] = point[k];
    }

    // For each point, the square of the most that y reaches on the part of the hull it spans.
    void price(const double* y, std::vector<double>& scores) const {
        const int blocks = (count_ + lanes - 1) / lanes;
        if (scores.size() < std::size_t(blocks) * lanes) scores.resize(std::size_t(blocks) * lanes);
        for (int block = 0; block < blocks; ++block) {
            const double* first = &blocks_[std::size_t(block) * lanes * dimension_];
            if (hull_ == Hull::complex) {
                price_complex(y, first, &scores[std::size_t(block) * lanes]);
            } else {
                price_real(y, first, &scores[std::size_t(block) * lanes]);
            }
        }
    }

  private:
    static void apply(const double* y, const double* block, int count, double* __restrict out) {
        Quad sums[lanes / quad] = {};
        for (int k = 0; k < count; ++k) {
            for (int part = 0; part < lanes / quad; ++part) {
                Quad entries;
                std::memcpy(&entries, block + k * lanes + part * quad, sizeof entries);
                sums[part] += y[k] * entries;
            }
        }
        std::memcpy(out, sums, sizeof sums);
    }

    void price_real(const double* y, const double* block, double* __restrict out) const {
        apply(y, block, dimension_, out);
        for (int lane = 0; lane < lanes; ++lane) out[lane] *= out[lane];
    }

    void price_complex(const double* y, const double* block, double* __restrict out) const {
        const int size = dimension_ / 2;
        double rr[lanes], ri[lanes], ir[lanes], ii[lanes];
        apply(y, block, size, rr);
        apply(y + size, block, size, ir);
        apply(y, block + size * lanes, size, ri);
        apply(y + size, block + size * lanes, size, ii);
        for (int lane = 0; lane < lanes; ++lane) {
            const double a = rr[lane] + ii[lane], b = ir[lane] - ri[lane];
            const double c = rr[lane] - ii[lane], d = ir[lane] + ri[lane];
            const double plain = a * a + b * b, conjugate = c * c + d * d;
            out[lane] = plain > conjugate ? plain : conjugate;
        }
    }

    Hull hull_;
    int dimension_;
    int count_ = 0;
    std::vector<double> blocks_;
};
