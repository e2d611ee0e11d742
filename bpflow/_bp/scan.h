/* The inner loop of a short sweep. For each row of a sparse matrix it finds the least of
   slot.cost + slope[slot.column], once over the even columns and once over the odd ones.
   The widest code that the processor has is chosen at run time; all give the same integers. */

#include <stdint.h>

typedef struct {
    int32_t column, cost;
} Slot;

/* The vector code reads, and ignores, up to this many slots past a row's end. */
#define SCAN_OVERRUN 16

#define SCAN_ARGUMENTS                                                                       \
    const int32_t *first, int32_t rows, const Slot *slot, const int32_t *slope, int32_t none, \
        int32_t *least

static void scan_plain(SCAN_ARGUMENTS)
{
    for (int32_t row = 0; row < rows; row++) {
        int32_t even = none, odd = none;
        for (int32_t at = first[row]; at < first[row + 1]; at++) {
            int32_t sum = slot[at].cost + slope[slot[at].column];
            int32_t swap = (sum ^ none) & -(slot[at].column & 1);
            even = (sum ^ swap) < even ? sum ^ swap : even;
            odd = (none ^ swap) < odd ? none ^ swap : odd;
        }
        least[2 * row] = even;
        least[2 * row + 1] = odd;
    }
}

#if defined(__x86_64__) && defined(__GNUC__)
#include <immintrin.h>

__attribute__((target("avx2"))) static inline void store_least(__m256i pairs, int32_t *least)
{
    __m128i two = _mm_min_epi32(_mm256_castsi256_si128(pairs), _mm256_extracti128_si256(pairs, 1));
    _mm_storel_epi64((__m128i *)least, _mm_min_epi32(two, _mm_srli_si128(two, 8)));
}

__attribute__((target("avx2"))) static void scan_avx2(SCAN_ARGUMENTS)
{
    const __m256i order = _mm256_setr_epi32(0, 1, 4, 5, 2, 3, 6, 7); /* as the shuffles leave it */
    const __m256i nones = _mm256_set1_epi32(none);
    for (int32_t row = 0; row < rows; row++) {
        __m256i even = nones, odd = nones;
        for (int32_t at = first[row], end = first[row + 1]; at < end; at += 8) {
            __m256 low = _mm256_castsi256_ps(_mm256_loadu_si256((const __m256i *)(slot + at)));
            __m256 high = _mm256_castsi256_ps(_mm256_loadu_si256((const __m256i *)(slot + at + 4)));
            __m256i live = _mm256_cmpgt_epi32(_mm256_set1_epi32(end - at), order);
            __m256i column = _mm256_castps_si256(_mm256_shuffle_ps(low, high, 0x88));
            __m256i cost = _mm256_castps_si256(_mm256_shuffle_ps(low, high, 0xdd));
            __m256i sum = _mm256_add_epi32(_mm256_and_si256(cost, live),
                                           _mm256_mask_i32gather_epi32(nones, slope, column, live, 4));
            __m256i is_odd = _mm256_srai_epi32(_mm256_slli_epi32(column, 31), 31);
            even = _mm256_min_epi32(even, _mm256_blendv_epi8(sum, nones, is_odd));
            odd = _mm256_min_epi32(odd, _mm256_blendv_epi8(nones, sum, is_odd));
        }
        store_least(
            _mm256_min_epi32(_mm256_unpacklo_epi32(even, odd), _mm256_unpackhi_epi32(even, odd)),
            least + 2 * row);
    }
}

__attribute__((target("avx512f"))) static void scan_avx512(SCAN_ARGUMENTS)
{
    const __m512i nones = _mm512_set1_epi32(none), ones = _mm512_set1_epi32(1);
    const __m512i firsts = _mm512_setr_epi32(0, 2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30);
    const __m512i seconds = _mm512_add_epi32(firsts, ones);
    for (int32_t row = 0; row < rows; row++) {
        __m512i even = nones, odd = nones;
        for (int32_t at = first[row], end = first[row + 1]; at < end; at += 16) {
            __m512i low = _mm512_loadu_si512(slot + at), high = _mm512_loadu_si512(slot + at + 8);
            __mmask16 live = (1u << (end - at < 16 ? end - at : 16)) - 1;
            __m512i column = _mm512_permutex2var_epi32(low, firsts, high);
            __m512i sum = _mm512_add_epi32(_mm512_maskz_permutex2var_epi32(live, low, seconds, high),
                                           _mm512_mask_i32gather_epi32(nones, live, column, slope, 4));
            even = _mm512_mask_min_epi32(even, _mm512_testn_epi32_mask(column, ones), even, sum);
            odd = _mm512_mask_min_epi32(odd, _mm512_test_epi32_mask(column, ones), odd, sum);
        }
        __m512i pairs =
            _mm512_min_epi32(_mm512_unpacklo_epi32(even, odd), _mm512_unpackhi_epi32(even, odd));
        store_least(
            _mm256_min_epi32(_mm512_castsi512_si256(pairs), _mm512_extracti64x4_epi64(pairs, 1)),
            least + 2 * row);
    }
}

static inline int scan_widest(void)
{
    return __builtin_cpu_supports("avx512f") ? 16 : __builtin_cpu_supports("avx2") ? 8 : 1;
}
#else
#define scan_avx2 scan_plain
#define scan_avx512 scan_plain
static inline int scan_widest(void) { return 1; }
#endif

static inline void scan_rows(int lanes, SCAN_ARGUMENTS)
{
    (lanes == 16 ? scan_avx512 : lanes == 8 ? scan_avx2 : scan_plain)(
        first, rows, slot, slope, none, least);
}
