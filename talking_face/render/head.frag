#version 330

uniform sampler2D image;
uniform vec3 colour;
uniform vec2 shine; // strength and tightness of the highlight

in vec2 texel;
in vec3 diffuse;
in vec3 facing;
in vec3 halfway;
in float gloss;

out vec4 pixel;

void main() {
    vec4 paint = texture(image, texel);
    vec3 albedo = paint.rgb * colour;
    float off = 1.0 - dot(normalize(facing), halfway);
    float highlight = max(1.0 - off * shine.y, 0.0);
    // A gamma of 2 and a rational shoulder stand in for sRGB and a film curve, with no pow().
    vec3 light = albedo * albedo * diffuse + shine.x * gloss * highlight * highlight;
    pixel = vec4(sqrt(light * 1.22 / (1.0 + 0.25 * light)), paint.a);
}
