/* An M/M/1 queue on simrisk's JSON protocol: the mean wait of the first customers, from empty.
 *
 *     cc -O2 -o mm1 mm1.c -lm
 *
 * It answers every line of its input, so it works with or without persistent = true. It uses an
 * input's variates if it is sent any, and otherwise draws its own from the mean.
 */
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* The next line of any length, or NULL at the end of the input. */
static char *read_line(void) {
    static char *line;
    static size_t size;
    size_t used = 0;
    do {
        if (size - used < 2 && !(line = realloc(line, size = 2 * size + 4096))) abort();
        if (!fgets(line + used, (int)(size - used), stdin)) return NULL;
        used += strlen(line + used);
    } while (line[used - 1] != '\n');
    return line;
}

/* What follows the first "key": in the text. A larger model should use a JSON library. */
static const char *after(const char *text, const char *key) {
    char quoted[64];
    int length = snprintf(quoted, sizeof quoted, "\"%s\":", key);
    const char *found = text ? strstr(text, quoted) : NULL;
    return found ? found + length : NULL;
}

static double number(const char *text, const char *key) {
    const char *value = after(text, key);
    if (!value) {
        fprintf(stderr, "mm1: the request has no \"%s\" where one is needed\n", key);
        exit(2);
    }
    return strtod(value, NULL);
}

typedef struct {
    const char *name;
    const char *variates; /* at the "[" or "," before the next one */
    double mean;
} Input;

static Input input(const char *line, const char *name) {
    Input in = {name, after(after(line, "variates"), name), 0};
    if (!in.variates) in.mean = number(after(after(line, "parameters"), name), "mean");
    return in;
}

/* A 64-bit congruential generator. Its top bits are the good ones. */
static double uniform(uint64_t *state) {
    *state = *state * 6364136223846793005u + 1442695040888963407u;
    return ldexp((double)(*state >> 12) + 0.5, -52);
}

static double draw(Input *in, uint64_t *state) {
    /* By inversion, so that runs on one seed stay alike when the mean moves. */
    if (!in->variates) return -in->mean * log(uniform(state));
    char *end = NULL;
    double value = *in->variates == ']' ? 0 : strtod(in->variates + 1, &end);
    if (!end || end == in->variates + 1) {
        printf("{\"exhausted\": \"%s\"}\n", in->name);
        exit(1);
    }
    in->variates = end;
    return value;
}

int main(void) {
    for (const char *line; (line = read_line());) {
        uint64_t state = (uint64_t)number(line, "seed");
        uniform(&state); /* the first draws of nearby seeds are related */
        state ^= state >> 32;
        long customers = (long)number(after(line, "options"), "customers");
        Input gaps = input(line, "gaps"), service = input(line, "service");

        double wait = 0, total = 0;
        for (long i = 1; i < customers; i++) {
            wait += draw(&service, &state);
            wait = fmax(wait - draw(&gaps, &state), 0);
            total += wait;
        }
        printf("{\"wait\": %.17g}\n", total / customers);
        fflush(stdout);
    }
    return 0;
}
