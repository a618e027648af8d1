#version 330
// Compiled once for each of SOLID, CUT, BLENDED and OUTLINE: on a CPU, a branch costs both sides.
// The studio runs it in WebGL too, which takes no int for a float.

uniform sampler2D image;
uniform vec4 colour;
uniform vec2 shine; // strength and tightness of the highlight
uniform float cutoff;

in Lit { vec2 texel; vec3 diffuse; vec3 facing; vec4 glint; } lit;
#ifdef OUTLINE
in float coverage;
#endif

out vec4 pixel;

void main() {
    vec4 paint = texture(image, lit.texel) * colour;
    float off = 1.0 - dot(normalize(lit.facing), lit.glint.xyz);
    float highlight = max(1.0 - off * shine.y, 0.0);
    // A gamma of 2 and a rational shoulder stand in for sRGB and a film curve, with no pow().
    vec3 light = paint.rgb * paint.rgb * lit.diffuse + shine.x * lit.glint.w * highlight * highlight;
    pixel = vec4(sqrt(light * 1.22 / (1.0 + 0.25 * light)), 1);
#if defined(CUT)
    if (paint.a < cutoff) discard;
#elif defined(BLENDED)
    // What was cut away fades out over one more pixel.
    pixel.a = cutoff > 0.0 ? clamp(1.0 + (paint.a - cutoff) / max(fwidth(paint.a), 1e-4), 0.0, 1.0) : paint.a;
#elif defined(OUTLINE)
    pixel.a = coverage * (cutoff < 0.0 ? 1.0 : cutoff > 0.0 ? step(cutoff, paint.a) : paint.a);
#endif
}
