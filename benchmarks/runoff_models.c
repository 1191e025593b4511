/* Daily rainfall-runoff models for the benchmarks.
   p: parameters; P, T, E: precipitation (mm), temperature (degC), potential evaporation (mm);
   Q: runoff (mm). */
#include <math.h>

/* Water that reaches the ground from a degree-day snow pack with a sharp threshold. */
static double thaw(double *pack, double rain, double above_threshold, double factor) {
    if (above_threshold < 0) { *pack += rain; return 0; }
    double melt = fmin(*pack, factor * above_threshold);
    *pack -= melt;
    return rain + melt;
}

static double drain(double *store, double inflow, double rate) {
    double outflow = rate * (*store += inflow);
    *store -= outflow;
    return outflow;
}

/* Delay a series by a fractional number of days, in place. */
static void delay(double *Q, int days, double lag) {
    int whole = (int)lag;
    for (int t = days - 1; t >= 0; t--)
        Q[t] = t > whole ? (1 - lag + whole) * Q[t - whole] + (lag - whole) * Q[t - whole - 1] : 0;
}

/* A soil bucket whose wetness sets the runoff share, over a quick and a slow store. */
void bucket(const double *p, int days, const double *P, const double *T, const double *E, double *Q) {
    double capacity = p[0], shape = p[1], quick_share = p[2], quick_rate = p[3], slow_rate = p[4];
    double soil = capacity / 2, first = 0, second = 0, slow = 0;
    for (int t = 0; t < days; t++) {
        double excess = P[t] > 0 ? P[t] * pow(soil / capacity, shape) : 0;
        soil += P[t] - excess;
        excess += fmax(soil - capacity, 0);
        soil = fmin(soil, capacity);
        soil -= fmin(soil, E[t] * soil / capacity);
        Q[t] = drain(&second, drain(&first, quick_share * excess, quick_rate), quick_rate)
             + drain(&slow, (1 - quick_share) * excess, slow_rate);
    }
    delay(Q, days, p[5]);
}

/* Three partial areas that spill when full, after Boughton's AWBM, under snow. */
void areas(const double *p, int days, const double *P, const double *T, const double *E, double *Q) {
    double share[3] = {p[3], (1 - p[3]) * p[4], (1 - p[3]) * (1 - p[4])};
    double level[3] = {0}, pack = 0, quick = 0, slow = 0;
    for (int t = 0; t < days; t++) {
        double water = thaw(&pack, P[t], T[t] - p[8], p[9]), excess = 0;
        for (int k = 0; k < 3; k++) {
            level[k] = fmax(level[k] + water - p[10] * E[t], 0);
            excess += share[k] * fmax(level[k] - p[k], 0);
            level[k] = fmin(level[k], p[k]);
        }
        Q[t] = drain(&quick, (1 - p[5]) * excess, p[6]) + drain(&slow, p[5] * excess, p[7]);
    }
    delay(Q, days, p[11]);
}

/* Stacked tanks with side outlets at set heights, after Sugawara, under snow and a soil store. */
void tanks(const double *p, int days, const double *P, const double *T, const double *E, double *Q) {
    double pack = 0, soil = p[2] / 2, top = 0, middle = 0, bottom = 20;
    for (int t = 0; t < days; t++) {
        double water = thaw(&pack, P[t], T[t] - p[0], p[1]);
        double passed = water * (p[3] + (1 - p[3]) * soil * soil / (p[2] * p[2]));
        soil += water - passed;
        top += passed + fmax(soil - p[2], 0);
        soil = fmin(soil, p[2]);
        soil -= fmin(soil, p[4] * E[t] * soil / p[2]);
        double flood = p[5] * fmax(top - p[6], 0) + p[7] * fmax(top - p[8], 0);
        top -= flood;
        middle += drain(&top, 0, p[9]);
        double interflow = p[10] * fmax(middle - p[11], 0);
        middle -= interflow;
        Q[t] = flood + interflow + drain(&bottom, drain(&middle, 0, p[12]), p[13]);
    }
    double channel = 0;
    for (int t = 0; t < days; t++) Q[t] = drain(&channel, Q[t], p[14]);
    delay(Q, days, p[15]);
}
